# The SNRs at which constellations reach a rate in AWGN; docs/outside-values.md has the values.
channels: {H11: 1}
designs: [none]
metric: bitwise
sweep:
  modulation, snr_db:
    - [bpsk, [-2.823, 0.377]]
    - [qpsk, [0.187, 3.387]]
    - [64qam, [15.425, 15.43]]
