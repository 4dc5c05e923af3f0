import pytest


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Write text or bytes to a file whose folder has a space and an accent in its name, and give its path."""
    folder = tmp_path_factory.mktemp("mes données")

    def save(content, name="data.txt"):
        path = folder / name
        path.unlink(missing_ok=True)  # To overwrite a file in place, some file systems first wait for the disk.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
