import pytest

from tests.promises import release


@pytest.fixture(scope="session")
def released_tree(tmp_path_factory):
    if not release.is_in_history():
        pytest.skip(f"This needs git, and a clone whose history has the released commit {release.COMMIT}.")
    release.extract(folder := tmp_path_factory.mktemp("release"))
    return folder
