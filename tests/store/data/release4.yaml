# These came from icprecode 0.4. They stand for users' files, so they are never made again.
#   release4.h5:          icprecode throughput release4.yaml -o release4.h5, and then `ber` likewise
#   release4.replacement: what `icprecode rate ... --seed 1 --force --shard 0/2` left pending
users: 2
antennas: {tx: 2, rx: 1}
modulation: qpsk
snr_db: [5, 15]
band: {subcarriers: 2, spacing_khz: 1000}
channels: {model: rayleigh, realizations: 2, profile: tdl-a, delay_spread_ns: 300}
receiver: mmse
designs: [none, wmmse]
rate: {stderr: 0.1}
ber: {code: {family: nr, rate: 1/2, length: 96}, frame_errors: 10, max_frames: 4}
throughput: {slot: 96, frames: 4}
