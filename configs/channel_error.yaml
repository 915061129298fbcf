# What is left when the transmitters know the channels only roughly.
#   icprecode rate configs/channel_error.yaml --plot results/channel_error.png
modulation: qpsk
snr_db: 5
channels: {model: rayleigh, realizations: 20, tx_correlation: 0.9}
designs: [robust, optimized, wmmse, none]
rate: {stderr: 0.01}
sweep:
  channels.csi_error: [0, 0.1, 0.3, 0.6, 0.9, 1]
