# version1.h5 came from `icprecode ber version1.yaml -o version1.h5` with icprecode 0.1.0.
# It stands for the files that users have, so it is never made again.
modulation: bpsk
streams: 1
snr_db: [-5, 5]
channels:
  H11: [[1, 0.5j], [0.25, 1]]
  H12: [[0.5, 0.1], [-0.2j, 0.4]]
  H21: [[0.3, 0.6j], [0.7, 0.2]]
  H22: [[0.9, -0.3], [0.1j, 1.1]]
precoders: {G1: [[3], [4j]], G2: [[1], [-2]]}
designs: [optimized, ia-min-leakage, given]
optimizer: {starts: 2, max_iterations: 3}
rate: {stderr: 0.1}
ber: {code: {family: none, length: 64}, frame_errors: 10, max_frames: 12}
