name: Two 2x2 links with MMSE-SIC receivers
antennas: {tx: 2, rx: 2}
channels: {model: rayleigh, realizations: 1000}
snr_db: [5, 15, 25]
modulation: adaptive
receiver: mmse
codewords: per-stream
metric: throughput
designs: [optimized, wmmse]
rate: {stderr: 0.02}
