import errno

import pytest

from avartan import InputError
from avartan.io.atomic import atomic_path, write_text


def test_the_file_appears_whole_with_ordinary_permissions(tmp_path):
    target, ordinary = tmp_path / "new" / "a.txt", tmp_path / "ordinary"
    ordinary.touch()
    with atomic_path(target) as temporary:
        temporary.write_text("whole")
        temporary.chmod(0o600)
        assert not target.exists()
    assert target.read_text() == "whole"
    assert target.stat().st_mode == ordinary.stat().st_mode
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    ("raised", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failure_leaves_the_old_file(tmp_path, raised, seen):
    target = tmp_path / "a.txt"
    target.write_text("old")
    with pytest.raises(seen), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise raised
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_a_folder_in_the_way_is_named(tmp_path):
    (tmp_path / "a.txt").mkdir()
    with pytest.raises(InputError, match=r"a\.txt: cannot write"):
        write_text(tmp_path / "a.txt", "text")
