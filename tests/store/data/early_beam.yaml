# early_beam.h5 came from `icprecode rate early_beam.yaml -o early_beam.h5` just before commit
# 396607b mended the beam. It holds a wrong rate, and it is never made again.
modulation: qpsk
snr_db: 5
channels: {H11: [1 0; 0 1], H12: [0 0; 0 0], H21: [0 0; 0 0], H22: [1 0; 0 1]}
designs: [none]
rate: {method: beam}
