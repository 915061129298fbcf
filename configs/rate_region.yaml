# The rate region of the 2-user channel of Wu et al. 2013. Each pair of weights gives one point.
#   icprecode rate configs/rate_region.yaml --plot results/rate_region.png
modulation: qpsk
snr_db: 5
designs: [optimized, gaussian, none]
sweep:
  weights: [[1, 0], [1, 0.2], [1, 0.4], [1, 0.7], [1, 1], [0.7, 1], [0.4, 1], [0.2, 1], [0, 1]]
channels:
  H11: [[1.2813, 0.1578+0.3445j], [0.1578-0.3445j, 0.2666]]
  H12: [[0.4596, 0.0332-0.5936j], [0.0332+0.5936j, 1.0401]]
  H21: [[0.3523, -0.3938+0.3207j], [-0.3938-0.3207j, 1.1662]]
  H22: [[0.2483, 0.3246+0.2157j], [0.3246-0.2157j, 1.2785]]
