# Seven MCS of 5G NR, to set beside Sionna's tables; docs/outside-values.md has its values.
channels: {H11: 1}
designs: [none]
ber:
  code: {family: nr, information_bits: 1000}
  interleaver: nr
  outer_iterations: 1
  decoder_iterations: 10
  frame_errors: 200
  max_frames: 2000
sweep:
  modulation, ber.code.length, snr_db:
    - [qpsk, 2282, "0.3:0.1:0.7"]
    - [16qam, 2092, "5.9:0.1:6.4"]
    - [64qam, 2340, "9:0.1:9.8"]
    - [64qam, 1986, "10.6:0.1:11.4"]
    - [64qam, 1428, "14.4:0.1:15"]
    - [256qam, 1504, "18.5:0.1:19.2"]
    - [256qam, 1160, "23.1:0.1:23.7"]
