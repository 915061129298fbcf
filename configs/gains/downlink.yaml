name: A downlink from four antennas to four users with linear receivers
network: downlink
users: 4
antennas: {tx: 4, rx: 1}
receiver: mmse
channels: {model: rayleigh, realizations: 4}
designs: [optimized, wmmse, rzf]
modulation: adaptive
codewords: per-stream
metric: throughput
snr_db: [5, 15, 25]
rate: {stderr: 0.02}
throughput: {frames: 480}
