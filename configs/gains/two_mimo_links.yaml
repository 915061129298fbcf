name: Two 2x2 links with MMSE-SIC receivers
antennas: {tx: 2, rx: 2}
receiver: mmse
channels: {model: rayleigh, realizations: 12}
designs: [optimized, wmmse, ia-max-sinr]
modulation: adaptive
codewords: per-stream
metric: throughput
snr_db: [5, 15, 25]
rate: {stderr: 0.02}
throughput: {frames: 480}
