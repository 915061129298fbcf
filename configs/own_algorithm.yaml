# Your own algorithm beside ours, on the same fading, from weak to strong interference.
#   icprecode rate configs/own_algorithm.yaml --design configs/own_algorithm.py:matched \
#       --design optimized --plot results/own_algorithm.png
modulation: qpsk
snr_db: 5
channels: {model: rayleigh, realizations: 10}
options:
  matched: {backoff: 1.0}
sweep:
  channels.cross_gain_db: -20:10:10
