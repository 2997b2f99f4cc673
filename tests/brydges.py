"""The ion-trap data of Brydges et al. (2019), if a folder has it."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("BRYDGES_DATA", "no folder"))
MISSING = "the data of Brydges et al. is not part of the project; set BRYDGES_DATA to its folder"
