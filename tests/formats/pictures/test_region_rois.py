import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from specrec import Region, SpecrecError, SpecrecWarning
from specrec.formats.pictures.regions import read_regions

IMAGEJ = Path("/usr/share/java/ij.jar")
SAVE_AND_LIST = """
import ij.gui.*;
class Selections {
    public static void main(String[] folder) {
        int[] x = {5, 50, 40, 22, 9}, y = {4, 11, 45, 25, 39};
        float[] u = {5.3f, 50.6f, 40.2f, 22.5f, 9.9f}, v = {4.4f, 11.7f, 45.1f, 25.5f, 39.2f};
        Roi[] rois = {
            new Roi(3, 4, 20, 9), new Roi(3.6, 4.2, 20.7, 9.4), new Roi(4, 4, 40, 30, 16),
            new OvalRoi(5, 6, 31, 18), new OvalRoi(5.4, 6.7, 30.3, 18.6), new OvalRoi(-5, -3, 20, 20),
            new PolygonRoi(x, y, 5, Roi.POLYGON), new PolygonRoi(u, v, 5, Roi.FREEROI),
            new EllipseRoi(8, 8, 50, 40, 0.5), new RotatedRectRoi(12, 12, 45, 40, 10),
            new PointRoi(x, y, 5), new PointRoi(u, v, 5),
            new ShapeRoi(new Roi(2, 2, 40, 40)).not(new ShapeRoi(new Roi(10, 10, 9, 9))),
            new ShapeRoi(new OvalRoi(2, 2, 30, 40)).xor(new ShapeRoi(new OvalRoi(20, 10, 30, 20))),
            new ShapeRoi(new java.awt.geom.Ellipse2D.Double(5, 5, 40, 30)),
        };
        for (int n = 0; n < rois.length; n++) {
            String path = folder[0] + "/" + n + ".roi";
            ij.io.RoiEncoder.save(rois[n], path);
            StringBuilder line = new StringBuilder();
            for (java.awt.Point p : ij.io.RoiDecoder.open(path).getContainedPoints())
                line.append(p.y + " " + p.x + " ");
            System.out.println(line);
        }
    }
}
"""
OVAL = ImagejRoi(roitype=ROI_TYPE.OVAL, left=3, top=4, right=12, bottom=9)


def test_a_selection_holds_the_pixels_that_imagej_gives_it(tmp_path):
    if not (IMAGEJ.exists() and shutil.which("javac")):
        pytest.skip("ImageJ and a Java compiler are not installed")
    (tmp_path / "Selections.java").write_text(SAVE_AND_LIST)
    command = ["java", "-Djava.awt.headless=true", "-cp", IMAGEJ, tmp_path / "Selections.java", tmp_path]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert len(lines) == 15
    for number, line in enumerate(lines):
        (region,) = read_regions(tmp_path / f"{number}.roi")[0].values()
        theirs = np.unique(np.array(line.split(), int).reshape(-1, 2), axis=0)
        np.testing.assert_array_equal(np.argwhere(region.inside((-9, -9, 70, 70))) - 9, theirs, f"selection {number}")


def test_a_set_is_named_by_its_files_and_others_are_not_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "w") as archive:
        archive.writestr("rust 1.2.roi", OVAL.tobytes())
        archive.writestr("__MACOSX/._rust 1.2.roi", b"x")
        archive.writestr("more.csv", b"x")
    with pytest.warns(SpecrecWarning, match=r"skipped more\.csv"):
        assert read_regions(tmp_path / "RoiSet.zip")[0] == {"rust 1.2": Region.ellipse(3, 4, 9, 5)}


def test_what_is_no_area_or_is_damaged_is_refused(tmp_path):
    spline = ImagejRoi.frompoints([[1, 1], [9, 2], [4, 8]])
    spline.options |= ROI_OPTIONS.SPLINE_FIT
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x2=5.0, y2=5.0)
    for content, message in [
        (line.tobytes(), "Line to Area"),
        (spline.tobytes(), "Interpolate"),
        (spline.tobytes()[:68], "damaged"),
        (b"PK\3\4", "damaged"),
    ]:
        (tmp_path / "a.roi").write_bytes(content)
        with pytest.raises(SpecrecError, match=message):
            read_regions(tmp_path / "a.roi")
