name: Two links with one antenna at each end
antennas: {tx: 1, rx: 1}
channels: {model: rayleigh, realizations: 16}
designs: [optimized, wmmse, none, tdma-optimized]
modulation: adaptive
codewords: per-stream
metric: throughput
snr_db: [5, 15, 25]
rate: {stderr: 0.02}
throughput: {frames: 480}
