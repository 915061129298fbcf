name: A downlink with adaptive QAM
network: downlink
users: 4
antennas: {tx: 4, rx: 1}
channels: {model: rayleigh, realizations: 1000}
snr_db: [5, 15, 25]
modulation: adaptive
receiver: mmse
metric: throughput
designs: [optimized, wmmse, rzf]
rate: {stderr: 0.02}
