# Frame error rates to set beside Sionna's; docs/outside-values.md has its values.
modulation: qpsk
snr_db: [1.25, 1.5]
channels: {H11: 1}
designs: [none]
ber:
  code: {family: nr, information_bits: 512, length: 1024}
  outer_iterations: 1
  decoder_iterations: 100
  max_frames: 100000
