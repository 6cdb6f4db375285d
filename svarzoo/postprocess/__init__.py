"""Everything that is computed from identified draws, written once for all models."""

from svarzoo.postprocess.draws import Draws
from svarzoo.postprocess.identified import Identified
from svarzoo.postprocess.reduced import Reduced
from svarzoo.postprocess.structural import Structural
