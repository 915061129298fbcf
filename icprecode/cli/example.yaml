# Two links that interfere: the channel of Wu et al. 2013 (arXiv:1307.4815), Section IV.
modulation: qpsk   # bpsk, qpsk, 8psk, 4pam, 16qam, ...; or a list with one for each user
snr_db: -10:5:20   # a number, a list or a MATLAB range
channels:          # Hji runs from transmitter i to receiver j, with a row for each receive antenna
  H11: [[1.2813, 0.1578+0.3445j], [0.1578-0.3445j, 0.2666]]
  H12: [[0.4596, 0.0332-0.5936j], [0.0332+0.5936j, 1.0401]]
  H21: [[0.3523, -0.3938+0.3207j], [-0.3938-0.3207j, 1.1662]]
  H22: [[0.2483, 0.3246+0.2157j], [0.3246-0.2157j, 1.2785]]
designs: [optimized, gaussian, none]   # what the commands compare

# Other sources of channels:
#   channels: {file: channels.mat}
#   channels: {model: rayleigh, realizations: 100}   with users: 2 and antennas: {tx: 2, rx: 2}

# Some other keys, with their defaults:
#   power: [1, 1]
#   weights: [1, 1]
#   seed: 0
#   objective: sum-rate   (or max-min)
#   rate: {stderr: 0.003}
#   ber: {code: {family: wimax, rate: 3/4A, length: 9600}, max_frames: 1000}
