name: Two links with two transmit antennas and one receive antenna each
antennas: {tx: 2, rx: 1}
channels: {model: rayleigh, realizations: 6}
designs: [optimized, wmmse, slnr]
modulation: adaptive
codewords: per-stream
metric: throughput
snr_db: [5, 15, 25]
rate: {stderr: 0.02}
throughput: {frames: 480}
