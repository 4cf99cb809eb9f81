"""A small network that is differentiated one time step at a time, where torch's overhead would triple the time."""

import itertools

import numpy as np

from ltcar_env import PolicyLayer

MOMENTUM, SQUARES = 0.9, 0.98


def orthogonal(matrix):
    """Nearly the matrix with all singular values 1, by Muon's iteration: every direction learns at one rate."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-20)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


class Network:
    """Layers of tanh. It keeps each step's values, so that the weights' gradients are one product."""

    def __init__(self, random, sizes):
        self.sizes = sizes
        self.weights = [
            random.normal(0, pair[0] ** -0.5, pair).astype(np.float32) for pair in itertools.pairwise(sizes)
        ]
        self.biases = [np.zeros(size, np.float32) for size in sizes[1:]]
        self.weights[-1] *= 0.01
        self.means = [np.zeros_like(each) for each in self.weights + self.biases]
        self.squares, self.values = [np.zeros_like(each) for each in self.means], [np.empty(0)]

    def begin(self, steps, batch):
        if self.values[0].shape[:2] != (steps, batch):
            self.values = [np.empty((steps, batch, size), np.float32) for size in self.sizes]
            self.slopes = [np.empty_like(each) for each in self.values]

    def outputs(self):
        return self.values[-1]

    def forward(self, step, inputs):
        self.values[0][step] = inputs
        for i, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            out = np.matmul(self.values[i][step], weights, out=self.values[i + 1][step])
            out += biases
            if weights is not self.weights[-1]:
                np.tanh(out, out=out)
        return out

    def backward(self, step, slopes):
        """From the loss's slopes in this step's outputs to those in its inputs."""
        self.slopes[-1][step] = slopes
        for i in reversed(range(len(self.weights))):
            out = np.matmul(self.slopes[i + 1][step], self.weights[i].T, out=self.slopes[i][step])
            if i:
                out *= 1 - np.square(self.values[i][step])
        return out

    def gather(self, steps):
        """Sum the gradients of the first steps."""
        values, slopes = (
            [each[:steps].reshape(-1, each.shape[-1]) for each in kept] for kept in (self.values, self.slopes)
        )
        self.gradients = [a.T @ b for a, b in zip(values, slopes[1:], strict=False)] + [
            b.sum(0) for b in slopes[1:]
        ]

    def improve(self, rate):
        """Muon for the hidden layers' weights, and Adam for the rest."""
        size = np.sqrt(sum(np.square(each).sum() for each in self.gradients)) + 1e-20
        for i, (value, mean, square) in enumerate(
            zip(self.weights + self.biases, self.means, self.squares, strict=True)
        ):
            gradient = self.gradients[i] / size
            mean += (1 - MOMENTUM) * (gradient - mean)
            square += (1 - SQUARES) * (gradient**2 - square)
            if i < len(self.weights) - 1:
                value -= 0.2 * rate * max(value.shape) ** 0.5 * orthogonal(mean)
            else:
                value -= rate * mean / (np.sqrt(square) + 1e-12)

    def layers(self):
        """With a tanh on the outputs too."""
        return tuple(
            PolicyLayer(weights.T, biases, "tanh")
            for weights, biases in zip(self.weights, self.biases, strict=True)
        )
