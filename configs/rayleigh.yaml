# Ergodic rates. Each realization gets its own precoders, and all designs see the same channels.
users: 2
antennas: {tx: 2, rx: 2}
modulation: qpsk
snr_db: -5:5:20
channels: {model: rayleigh, realizations: 20, normalize: true}
designs: [optimized, gaussian, gaussian-eigen, none, ia-max-sinr]
