"""WMMSE as Shi, Razaviyayn, Luo and He (2011) print it, sharing no code with the searches."""

import numpy as np


def _h(matrices):
    return matrices.conj().swapaxes(-1, -2)


def wmmse_sum_rates(links, power, runs, rng, iterations=200):
    """The sum rates that runs from random directions and powers end at.

    `links` has the shape (K, K, rx, tx), and every user may send `power`.
    """
    users, _, rx, size = links.shape
    eye, direct = np.eye(size), links[np.arange(users), np.arange(users)]
    v = rng.normal(size=(runs, users, size, size, 2)) @ [1, 1j]
    v *= np.sqrt(power * rng.random((runs, users, 1, 1))) / np.linalg.norm(
        v, axis=(2, 3), keepdims=True
    )
    for _ in range(iterations):
        heard = links @ v[:, None]
        u = np.linalg.solve(np.eye(rx) + (heard @ _h(heard)).sum(axis=2), direct @ v)
        w = np.linalg.inv(eye - _h(u) @ direct @ v)
        values, vectors = np.linalg.eigh(
            (_h(links) @ (u @ w @ _h(u))[:, :, None] @ links).sum(axis=1)
        )
        target = _h(vectors) @ _h(direct) @ u @ w
        energies, values = (np.abs(target) ** 2).sum(axis=-1), values.clip(0)
        low, high = (
            np.zeros((runs, users, 1)),
            np.sqrt(energies.sum(axis=-1, keepdims=True) / power) + 1e-12,
        )
        for _ in range(30):  # bisection on the multiplier of the power limit
            middle = (low + high) / 2
            over = (energies / (values + middle) ** 2).sum(axis=-1, keepdims=True) > power
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        v = vectors @ (target / (values + high)[..., None])
    return np.linalg.slogdet(w)[1].sum(axis=1) / np.log(2)


def best_wmmse_sum_rate(links, snr_db, runs, seed, iterations=200):
    """The sum rate of the best of so many runs."""
    rng = np.random.default_rng(seed)
    return wmmse_sum_rates(links, 10 ** (snr_db / 10), runs, rng, iterations).max()


def multi_cell_wmmse(links, transmitter, power, weights, start, iterations):
    """Where it gets from a start. `links[j][t]` is from transmitter t to user j."""
    users, v = range(len(start)), list(start)
    for _ in range(iterations):
        u, w = [], []
        for j in users:
            heard = [links[j][transmitter[i]] @ v[i] for i in users]
            u.append(
                np.linalg.solve(np.eye(len(heard[j])) + sum(a @ _h(a) for a in heard), heard[j])
            )
            w.append(weights[j] * np.linalg.inv(np.eye(v[j].shape[1]) - _h(u[j]) @ heard[j]))
        for t, limit in enumerate(power):
            a = sum(_h(links[j][t]) @ u[j] @ w[j] @ _h(u[j]) @ links[j][t] for j in users)
            own, low, high = [j for j in users if transmitter[j] == t], 0, 100
            for _ in range(40):
                middle = (low + high) / 2
                for j in own:
                    v[j] = np.linalg.solve(
                        a + middle * np.eye(len(a)), _h(links[j][t]) @ u[j] @ w[j]
                    )
                over = sum(np.linalg.norm(v[j]) ** 2 for j in own) > limit
                low, high = (middle, high) if over else (low, middle)
    return v
