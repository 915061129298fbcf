# Release 0.5.0 wrote version5.h5 with `ber` and then `throughput`. User 1 is silent.
modulation: qpsk
snr_db: 3
weights: [0, 1]
channels: {H11: 1, H12: 0.5, H21: 0.5, H22: 1}
designs: [waterfilling]
ber: {code: {length: 96, rate: 3/4}, max_frames: 16}
throughput: {frames: 4, slot: 100}
