# The 2-user channel of Wu et al. 2013, with precoders designed for the code: the weakest user
# sets the mean BER, and the decoder sees bits, not symbol vectors.
modulation: qpsk
snr_db: 8:0.25:9
objective: max-min
metric: bitwise
channels:
  H11: [[1.2813, 0.1578+0.3445j], [0.1578-0.3445j, 0.2666]]
  H12: [[0.4596, 0.0332-0.5936j], [0.0332+0.5936j, 1.0401]]
  H21: [[0.3523, -0.3938+0.3207j], [-0.3938-0.3207j, 1.1662]]
  H22: [[0.2483, 0.3246+0.2157j], [0.3246-0.2157j, 1.2785]]
