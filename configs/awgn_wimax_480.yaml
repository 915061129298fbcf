# A curve of aff3ct/error_rate_references; docs/outside-values.md has its values.
modulation: bpsk
ebn0_db: 2.5:0.5:3.5
channels: {H11: 1}
designs: [none]
ber:
  code: {family: wimax, rate: 3/4A, length: 480}
  outer_iterations: 1
  decoder_iterations: 40
  max_frames: 100000
