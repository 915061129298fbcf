# release4_map.h5 came from `icprecode throughput`, and then `ber`, of icprecode 0.4, with
# `--design none --design configs/own_algorithm.py:matched`. It is never made again.
users: 2
antennas: {tx: 1, rx: 1}
modulation: qpsk
snr_db: 10
channels: {model: rayleigh, realizations: 2}
designs: [none]
rate: {stderr: 0.1}
ber: {code: {family: none, length: 64}, detectors: [map, mmse], frame_errors: 10, max_frames: 4}
throughput: {slot: 96, frames: 4}
