# 2^48 joint hypotheses on one Rayleigh draw, normalized as in Wu et al. 2013.
users: 3
antennas: {tx: 4, rx: 4}
modulation: 16qam
snr_db: -10:5:15
channels: {model: rayleigh, realizations: 1, normalize: true}
designs: [none]
