# These came from icprecode 0.3.0. They stand for users' files, so they are never made again.
#   version3.h5:          icprecode ber version3.yaml --design none --design configs/own_algorithm.py:matched
#   version3_part.h5:     the part that the same command left at 10 dB, when it was killed at its end
#   version3.replacement: what `icprecode rate ... --seed 1 --force --shard 0/2` left pending
# Release 0.4.0 made version4.replacement with that last command.
network: downlink
users: 2
antennas: {tx: 2, rx: 1}
modulation: bpsk
common: bpsk
snr_db: 5
channels: {model: rayleigh, realizations: 2}
designs: [none]
rate: {stderr: 0.1}
ber: {code: {family: none, length: 64}, frame_errors: 10, max_frames: 4}
