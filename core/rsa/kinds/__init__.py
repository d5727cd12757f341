"""The kinds of RSA model. Each is a function that fits branches to the beats marked as seen.

It must not look at the heart period of the other beats, on which it is judged.
"""

from collections.abc import Callable, Mapping

from breathlab.core.rsa.kinds import auto, linear, third_order, typical
from breathlab.core.rsa.model import Branch
from breathlab.core.rsa.training import Training
from breathlab.core.signals.channels import Mask

KINDS: Mapping[str, Callable[[Training, Mask], tuple[Branch, ...]]] = {
    "auto": auto.fit,
    "third-order": third_order.fit,
    "typical": typical.fit,
    "linear": linear.fit,
}
