name: One 2x2 link with an MMSE-SIC receiver
users: 1
antennas: {tx: 2, rx: 2}
receiver: mmse
channels: {model: rayleigh, realizations: 8}
designs: [optimized, waterfilling, none]
modulation: adaptive
codewords: per-stream
metric: throughput
snr_db: [5, 15, 25]
rate: {stderr: 0.02}
throughput: {frames: 480}
