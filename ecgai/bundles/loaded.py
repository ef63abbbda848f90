"""What all loaded weights share."""

from __future__ import annotations

from ecgai.bundles.bundle import Bundle


class Weights:
    """Loaded weights.

    Attributes
    ----------
    name
        The revision, such as "rhythm-12@1". Weights from a folder have their card's name and a checksum.
    card
        What the weights are, what they learnt from, and how well they did.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.card = bundle.card
        self.name = bundle.name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"
