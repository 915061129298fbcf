# 2^24 joint hypotheses on one Rayleigh draw, normalized as in Wu et al. 2013.
users: 3
antennas: {tx: 4, rx: 4}
modulation: qpsk
snr_db: -10:10:40
channels: {model: rayleigh, realizations: 1, normalize: true}
designs: [none]
