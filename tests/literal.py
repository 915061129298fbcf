"""Propositions 1 and 4 of Wu et al. 2013 as printed, sharing no code with the kernels."""

import itertools

import numpy as np


def _vectors(system, users):
    points = [
        system.users.constellations[i].points for i in users for _ in range(system.users.streams[i])
    ]
    return np.array(list(itertools.product(*points)))


def _terms(system, precoders, j):
    """(sign, users, their symbol vectors, their effective channel) of the two sums."""
    everyone = list(range(system.num_users))
    for sign, users in ((-1, everyone), (1, [i for i in everyone if i != j])):
        if users:
            effective = np.hstack([system.users.channels[j][i] @ precoders[i] for i in users])
            yield sign, users, _vectors(system, users), effective


def gaussian_noise(rng, draws):
    """A noise rule: rx -> (noise vectors, their weights)."""

    def rule(rx):
        noise = rng.normal(size=(draws, rx)) + 1j * rng.normal(size=(draws, rx))
        return noise / np.sqrt(2), np.full(draws, 1 / draws)

    return rule


def hermite_noise(order):
    """The noise rule of Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(order)

    def rule(rx):
        index = np.array(list(itertools.product(range(order), repeat=2 * rx)))
        noise = nodes[index[:, :rx]] + 1j * nodes[index[:, rx:]]
        return noise, weights[index].prod(axis=1) / np.pi**rx

    return rule


def literal_rates(system, precoders, rule):
    """A Python loop over the sent vector, broadcasting over the noise and all hypotheses."""
    rates = system.bits.copy()
    for j, rx in enumerate(system.users.rx):
        noise, weights = rule(rx)
        if system.num_users == 1:
            rates[j] -= weights @ (np.abs(noise) ** 2).sum(axis=1) / np.log(2)
        for sign, _, vectors, effective in _terms(system, precoders, j):
            points = vectors @ effective.T
            for sent in points:
                distances = (np.abs((sent - points)[None] + noise[:, None]) ** 2).sum(axis=2)
                rates[j] += sign * weights @ np.log2(np.exp(-distances).sum(axis=1)) / len(points)
    return rates


def sampled_rates(system, precoders, count, rng):
    """The same formula for several users, with the sent vector drawn along with the noise."""
    rates = system.bits.copy()
    for j, rx in enumerate(system.users.rx):
        noise = gaussian_noise(rng, count)(rx)[0]
        for sign, _, vectors, effective in _terms(system, precoders, j):
            points = vectors @ effective.T
            y = points[rng.integers(len(points), size=count)] + noise
            total = sum(np.exp(-(np.abs(y - point) ** 2).sum(axis=1)) for point in points)
            rates[j] += sign * np.log2(total).mean()
    return rates


def literal_gradient(system, precoders, rule):
    """Proposition 4, with H_ij^H in place of the misprinted H_ii^H."""
    gradient = [np.zeros(g.shape, complex) for g in precoders]
    for i, rx in enumerate(system.users.rx):
        noise, weights = rule(rx)
        for sign, users, vectors, effective in _terms(system, precoders, i):
            t = 0
            for sent in vectors:
                d = sent - vectors
                z = (d @ effective.T)[None] + noise[:, None]
                share = np.exp(-(np.abs(z) ** 2).sum(axis=2))
                share *= (weights / share.sum(axis=1))[:, None]
                t = t + np.einsum("nm,nmr->rm", share, z) @ d.conj() / len(vectors)
            edges = np.cumsum([system.users.streams[j] for j in users])[:-1]
            for j, block in zip(users, np.split(t, edges, axis=1)):
                link = system.users.channels[i][j]
                gradient[j] -= sign * system.weights[i] * link.conj().T @ block / np.log(2)
    return gradient


def _plain_entropy(heard, order):
    """-E log2 of the mean of exp(-|y - point|^2), where y is one of these points plus noise.

    The exponential is a product of two for the real and imaginary parts, as is the quadrature.
    """
    nodes, weights = np.polynomial.hermite.hermgauss(order)
    misses = heard[:, None, None] - heard
    real, imag = (np.exp(-((part + nodes[:, None]) ** 2)) for part in (misses.real, misses.imag))
    return -np.mean(weights @ np.log2(real @ imag.mT / len(heard)) @ weights) / np.pi


def quadrature_rates(system, precoders, order):
    """Proposition 1 where every receiver has one antenna, by Gauss-Hermite quadrature."""
    rates = np.zeros(system.num_users)
    for j in range(system.num_users):
        heard = [(vectors @ a.T)[:, 0] for _, _, vectors, a in _terms(system, precoders, j)]
        everyone, others = [*heard, np.zeros(1)][:2]
        rates[j] = _plain_entropy(everyone, order) - _plain_entropy(others, order)
    return rates


def plain_information(gains, points, wanted, known=(), order=16):
    """I(x_wanted; y | x_known) at one antenna that hears sum_c gains[c] x_c, by quadrature."""

    def entropy(codewords):
        heard = [sum(x) for x in itertools.product(*(gains[c] * points for c in codewords))]
        return _plain_entropy(np.array(heard, complex), order)

    present = [c for c in range(len(gains)) if c not in known]
    return entropy(present) - entropy([c for c in present if c not in wanted])
