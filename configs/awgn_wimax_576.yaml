# A curve of aff3ct/error_rate_references; docs/outside-values.md has its values.
modulation: bpsk
ebn0_db: [1.5, 2]
channels: {H11: 1}
designs: [none]
ber:
  code: {family: wimax, rate: 1/2, length: 576}
  outer_iterations: 1
  decoder_iterations: 100
  max_frames: 100000
