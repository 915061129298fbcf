name: Rate splitting under a channel error
network: downlink
users: 4
antennas: {tx: 4, rx: 1}
channels: {model: rayleigh, realizations: 100}
modulation: 16qam
common: 16qam
receiver: mmse
designs: [robust]
rate: {stderr: 0.02}
sweep:   # the error is SNR^-0.6
  snr_db, channels.csi_error: [[10, 0.251], [20, 0.0631], [30, 0.0158]]
