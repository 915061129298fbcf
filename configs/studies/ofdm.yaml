name: A downlink on 52 resource blocks
network: downlink
users: 4
antennas: {tx: 8, rx: 2}
band: {subcarriers: 52, spacing_khz: 360, group: 4}   # one subcarrier of each block
channels: {model: rayleigh, profile: tdl-c, delay_spread_ns: 300, realizations: 100}
snr_db: 15
modulation: adaptive
receiver: mmse
metric: throughput
designs: [optimized, wmmse, rzf]
rate: {stderr: 0.05}
