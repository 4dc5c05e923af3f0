import pytest

from specrec.formats.disk import bundled


@pytest.mark.parametrize(("folder", "name"), [("charts", "cc24.toml"), ("calibration", "nine-lights.toml")])
def test_a_checkout_finds_the_files_that_an_installed_package_holds(folder, name, monkeypatch):
    def not_installed(package):
        raise ModuleNotFoundError(package)

    monkeypatch.setattr(bundled, "files", not_installed)
    assert b"format_version" in bundled.bundled(folder, name).read_bytes()
