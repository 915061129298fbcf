# The two-user downlink of Mao, Clerckx and Li (2018), for the angle pi/9.
modulation: qpsk
snr_db: 20
designs: [gaussian]
channels:
  H11: [[1, 1, 1, 1]]
  H21: [[1.0000000+0.0000000j, 0.9396926+0.3420201j, 0.7660444+0.6427876j, 0.5000000+0.8660254j]]
sweep:
  decodes, common:
    - [null, none]
    - [[[2, 1], [2]], none]
    - [null, qpsk]
