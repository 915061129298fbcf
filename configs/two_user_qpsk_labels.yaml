# As two_user_qpsk_max_min.yaml, but the search also chooses the bits of each symbol vector.
modulation: qpsk
snr_db: 7.75:0.125:8.375
objective: max-min
metric: bitwise
labels: optimized
channels:
  H11: [[1.2813, 0.1578+0.3445j], [0.1578-0.3445j, 0.2666]]
  H12: [[0.4596, 0.0332-0.5936j], [0.0332+0.5936j, 1.0401]]
  H21: [[0.3523, -0.3938+0.3207j], [-0.3938-0.3207j, 1.1662]]
  H22: [[0.2483, 0.3246+0.2157j], [0.3246-0.2157j, 1.2785]]
