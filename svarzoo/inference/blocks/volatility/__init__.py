"""The block of the errors' scales, for one scale for all errors or one for each shock."""

from svarzoo.inference.blocks.volatility.dated import Dated
from svarzoo.inference.blocks.volatility.magnitudes import Magnitudes
from svarzoo.inference.blocks.volatility.markov import Markov
from svarzoo.inference.blocks.volatility.process import Path, Process, process_of
from svarzoo.inference.blocks.volatility.stochastic import Autoregressive
