# These came from icprecode 0.2.0. They stand for users' files, so they are never made again.
#   icprecode ber version2.yaml -o version2.h5 --design optimized --design given \
#       --design configs/own_algorithm.py:matched
#   icprecode ber version2.yaml -o version2_plain.h5 --design given --set sweep=null
modulation: bpsk
streams: 1
snr_db: 5
channels:
  H11: [[1, 0.5j], [0.25, 1]]
  H12: [[0.5, 0.1], [-0.2j, 0.4]]
  H21: [[0.3, 0.6j], [0.7, 0.2]]
  H22: [[0.9, -0.3], [0.1j, 1.1]]
precoders: {G1: [[3], [4j]], G2: [[1], [-2]], name: précis}
options: {matched: {backoff: 0.5}}
optimizer: {starts: 2, max_iterations: 3}
rate: {stderr: 0.1}
ber: {code: {family: none, length: 64}, frame_errors: 10, max_frames: 12}
sweep:
  channels.cross_gain_db: [-10, 0]
