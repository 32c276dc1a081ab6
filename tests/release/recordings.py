"""Where each release is recorded, and how its answers are kept."""

import gzip
import json
import lzma
from pathlib import Path

FIXTURES = Path(__file__).parents[2] / "fixtures"
#: The earliest first. Each folder holds only what the earlier ones lack.
RELEASES = [FIXTURES / "release-c77d730", FIXTURES / "release-1b3a206"]
_PACKERS = {".gz": gzip, ".xz": lzma}


def read_answers(release):
    (path,) = release.glob("answers.json.*")
    return json.loads(_PACKERS[path.suffix].decompress(path.read_bytes()))


def write_answers(release, answers):
    text = json.dumps(answers, ensure_ascii=False, indent=1)
    (release / "answers.json.xz").write_bytes(lzma.compress(text.encode()))
