# The sum rate from weak to strong interference.
#   icprecode rate configs/cross_gain.yaml --plot results/cross_gain.png
modulation: qpsk
snr_db: 5
channels: {model: rayleigh, realizations: 10}
designs: [optimized, gaussian, none]
sweep:
  channels.cross_gain_db: -20:5:15
