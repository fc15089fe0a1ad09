"""A program written against a release keeps working: every name that it could use is still there."""

import pytest
from promises.comparison import breaks
from promises.listing import list_names
from promises.stored import RELEASES, label, read_json


def test_the_first_release_is_stored():
    assert "846b0eb" in map(label, RELEASES)


@pytest.mark.parametrize("release", RELEASES, ids=label)
def test_no_released_name_is_gone_or_changed(release):
    found = breaks(read_json(release / "names.json"), list_names(release))
    assert not found, "\n".join(found)
