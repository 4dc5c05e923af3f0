"""Chart detection: how often it is right, refuses or is wrong, and its speed beside colour-checker-detection.

    SPECREC_REFERENCE_DATA=... python benchmarks/detection.py

Right means that every corner is within 0.35 of the patch pitch of its (model-labelled) position. For a
chart that is cut off, that holds for every patch that is measured.
"""

import json
import statistics
import time
from collections import Counter, defaultdict

import cv2
import numpy as np
from measuring import real_data

from specrec.errors import SpecrecError
from specrec.formats.chart_file import read_chart
from specrec.imaging.detection.finding import detect_chart

TOLERANCE = 0.35
SCENE = (1296, 768)  # A 2592 × 1536 mosaic, binned.
WRONG_CHARTS = {
    "cc24": ("sg140", "spyder48", "spyder24", "6x3", "5x4", "7x4"),
    "sg140": ("st240", "6x4", "13x10", "14x11"),
}


def load(path, options):
    if path.suffix == ".dng":
        import rawpy

        with rawpy.imread(str(path)) as raw:
            plain = {"user_wb": [1] * 4, "output_color": rawpy.ColorSpace.raw, "user_flip": 0, "no_auto_bright": True}
            return raw.postprocess(gamma=(1, 1), output_bps=16, **plain)
    if options:
        given = dict(zip(options[::2], options[1::2], strict=True))
        width, height = map(int, given["--size"].split("x"))
        mosaic = np.fromfile(path, np.uint8 if given["--bit-depth"] == "8" else "<u2").reshape(height, width)
        return cv2.cvtColor(mosaic, getattr(cv2, f"COLOR_Bayer{given['--bayer']}2RGB"))
    return np.ascontiguousarray(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)[..., 2::-1])


def pitch(corners, chart):
    return (np.linalg.norm(corners[[1, 3]] - corners[0], axis=1) / chart.corners[2]).min()


def outcome(image, chart, corners):
    """With no corners, the chart is not there to be found."""
    try:
        placement = detect_chart(image, chart)
    except SpecrecError:
        return "refused"
    if corners is None:
        return "wrong"
    found, true = placement.corners, corners
    if placement.is_cut_off:
        found, true = placement.centres[placement.shown], centres_of(corners, chart)[placement.shown]
    return "right" if np.linalg.norm(found - true, axis=1).max() <= TOLERANCE * pitch(corners, chart) else "wrong"


def centres_of(corners, chart):
    homography = cv2.getPerspectiveTransform(np.float32(chart.corners), np.float32(corners))
    return cv2.perspectiveTransform(chart.centres[None], homography)[0]


def cut_off(image, corners, chart, random, share):
    """Turned at random, and cropped on the right so that about this share of the patches is left."""
    image, corners = rotated(image, corners, random.choice([0, 90, 180, 270, random.uniform(0, 360)]))
    edge = np.quantile(centres_of(corners, chart)[:, 0], share) + random.uniform(0, 0.6) * pitch(corners, chart)
    return image[:, : int(edge)], corners


def shrunk(image, corners, factor):
    if factor >= 1:
        return image, corners
    small = cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    return small, (corners + 0.5) * factor - 0.5


def rotated(image, corners, degrees):
    height, width = image.shape[:2]
    matrix = cv2.getRotationMatrix2D((0, 0), degrees, 1)
    box = np.array([[0, 0], [width, 0], [width, height], [0, height]]) @ matrix[:, :2].T
    matrix[:, 2] = -box.min(axis=0)
    return cv2.warpAffine(image, matrix, np.ptp(box, axis=0).astype(int)), corners @ matrix[:, :2].T + matrix[:, 2]


def altered_copies(image, corners, chart, random):
    yield "rotated", *rotated(image, corners, random.uniform(0, 360))
    yield "mirrored", image[:, ::-1], corners * (-1, 1) + (image.shape[1] - 1, 0)
    yield "colour cast", (image * random.permutation([1, 0.55, 0.2])).astype(image.dtype), corners
    yield "monochrome", image[..., 1], corners
    yield "shrunk to a pitch of 8 pixels", *shrunk(image, corners, 8 / pitch(corners, chart))
    dark = image * (20 / np.percentile(image, 99))
    yield "dark and noisy", np.clip(random.normal(dark + 8, 2), 0, 255).astype(np.uint8), corners


def without_chart(image, corners):
    middle = corners.mean(axis=0)
    outline = np.round(middle + 1.4 * (corners - middle)).astype(np.int32)
    return cv2.fillConvexPoly(image.copy(), outline, image.mean(axis=(0, 1)).tolist())


def ground(random):
    """Linear RGB clutter: gravel or grass at several scales, paving joints and litter."""
    scene = np.zeros((*SCENE[::-1], 3), np.float32)
    for grain in (2, 4, 9, 25, 120):
        noise = random.normal(size=(SCENE[1] // grain, SCENE[0] // grain, 4)).astype(np.float32)
        noise = (noise[..., :1] + 0.3 * noise[..., 1:]) * np.float32(random.uniform(0.05, 0.35))
        scene += cv2.resize(noise, SCENE, interpolation=cv2.INTER_CUBIC)
    scene = np.exp(scene) * np.float32(random.uniform(0.08, 0.4))
    slab = int(random.integers(10, 50))
    for y, x in np.ndindex(300 // slab, SCENE[0] // slab):
        scene[y * slab + 2 : (y + 1) * slab, x * slab + 2 : (x + 1) * slab] = random.uniform(0.25, 0.5)
    for _ in range(150):
        box = cv2.boxPoints((random.uniform(0, SCENE), random.uniform(4, 30, 2), random.uniform(0, 90)))
        cv2.fillConvexPoly(scene, box.astype(np.int32), random.uniform(0.02, 0.7, 3).tolist())
    return scene


def on_the_ground(image, corners, chart, random, least_pitch):
    """A photographed chart, lying at a slant in clutter, through a wide-angle lens, with a raw frame's green cast."""
    image, corners = shrunk(image, corners, 24 / pitch(corners, chart))
    to_photograph = cv2.getPerspectiveTransform(np.float32(chart.corners), np.float32(corners))
    squash, angle, roll = random.uniform(0.35, 0.9), random.uniform(0, 360), random.uniform(-20, 20)
    to_view = np.eye(3)
    to_view[:2] = cv2.getRotationMatrix2D(chart.corners[2] / 2, angle, 1)
    to_view[:2, 2] -= chart.corners[2] / 2
    to_view = np.array([[1, 0, 0], [0, squash, 0], [0, -random.uniform(0, 0.25) / chart.columns, 1]]) @ to_view
    to_view[:2] = cv2.getRotationMatrix2D((0, 0), roll, least_pitch / squash)[:, :2] @ to_view[:2]

    barrel, middle = random.uniform(0.1, 0.35) / (SCENE[0] / 2) ** 2, np.divide(SCENE, 2)
    place = middle + random.uniform(-0.5, 0.5, 2) * middle

    def straightened(pixels):
        return (pixels - middle) * (1 + barrel * ((pixels - middle) ** 2).sum(axis=-1, keepdims=True))

    side = int(min(1.8 * chart.columns * least_pitch / squash, 380))
    left, top = (place - side / 2).astype(int)
    fine = np.stack(np.meshgrid(*[(np.arange(3 * side) - 1) / 3] * 2), axis=-1) + np.array([left, top])
    on_chart = cv2.perspectiveTransform(straightened(fine) - straightened(place), np.linalg.inv(to_view))
    card = ((on_chart > -0.7) & (on_chart < chart.corners[2] + 0.7)).all(axis=-1, keepdims=True)
    linear = (image / np.percentile(image, 99.5)).astype(np.float32) ** (2.2 if image.dtype == np.uint8 else 1)
    source = np.float32(cv2.perspectiveTransform(on_chart, to_photograph))
    drawn = cv2.remap(linear / linear.max(axis=(0, 1)), source, None, cv2.INTER_LINEAR)
    scene = ground(random)
    window = scene[top : top + side, left : left + side]
    behind = cv2.resize(window, None, fx=3, fy=3)
    window[:] = cv2.resize(np.where(card, drawn + 0.01, behind), (side, side), interpolation=cv2.INTER_AREA)

    scene = cv2.GaussianBlur(scene, (0, 0), random.uniform(0.4, 0.9))
    counts = (0.7 * scene + 0.3 * scene.mean(axis=2, keepdims=True)) * (0.5, 1, 0.6) * random.uniform(500, 5000)
    frame = np.clip(200 + counts + random.normal(size=counts.shape) * np.sqrt(counts + 9), 0, 4095).astype(np.uint16)
    misses = [np.abs(on_chart - corner).sum(axis=-1) for corner in chart.corners]
    truth = np.array([fine.reshape(-1, 2)[miss.argmin()] for miss in misses])
    return frame, truth


def cases(image, corners, chart, random):
    """Name, image, chart and true corners of each trial that one photograph gives."""
    yield "as photographed", image, chart, corners
    image, corners = shrunk(image, corners, 1200 / max(image.shape))
    for name, copy, moved in altered_copies(image, corners, chart, random):
        yield name, copy, chart, moved
    if chart.name == "cc24":
        scene, truth = on_the_ground(image, corners, chart, random, random.uniform(6, 12))
        yield "on simulated ground, pitch 6 to 12 pixels", scene, chart, truth
    small = shrunk(image, corners, 16 / pitch(corners, chart))
    for name, least, most in (("a quarter", 0.6, 0.85), ("over half", 0.2, 0.45)):
        copy, moved = cut_off(*small, chart, random, random.uniform(least, most))
        yield f"about {name} cut off", copy, chart, moved
        yield f"about {name} cut off, monochrome", copy[..., 1], chart, moved
    image, corners = shrunk(image, corners, 480 / max(image.shape))
    yield "chart painted out (must be refused)", without_chart(image, corners), chart, None
    yield "wrong chart (must be refused)", image, read_chart(str(random.choice(WRONG_CHARTS[chart.name]))), None


def seconds(function, *arguments):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def report_speed(folder, labels):
    names = [name for name, label in labels.items() if label["chart"] == "sg140" and name.startswith("booth")]
    frames, chart = [load(folder / name, []) for name in names], read_chart("sg140")
    ours = statistics.median(seconds(detect_chart, frame, chart) for frame in frames)
    print(f"\n24-megapixel SG photographs, decoding excluded: {ours:.3f} s each (median of {len(frames)})")
    try:
        import colour_checker_detection as peer
    except ImportError:
        print("colour-checker-detection: skipped, not installed")
        return

    def detect(frame):
        settings = peer.SETTINGS_SEGMENTATION_COLORCHECKER_SG
        assert peer.detect_colour_checkers_segmentation(frame, **settings), "the peer found no chart"

    theirs = statistics.median(seconds(detect, frame.astype(np.float32) / 255) for frame in frames)
    print(f"colour-checker-detection: {theirs:.3f} s each, {theirs / ours:.1f} times as long (target: 5)")


def main():
    if not (folder := real_data("detection")):
        return
    labels = json.loads((folder / "corners.json").read_text(encoding="utf-8"))
    tally = defaultdict(Counter)
    for index, (name, label) in enumerate(labels.items()):
        try:
            image = load(folder / name, label["options"])
        except ImportError as error:
            print(f"{name}: skipped, {error}")
            continue
        random = np.random.default_rng(index)
        for kind, *trial in cases(image, np.array(label["corners"]), read_chart(label["chart"]), random):
            tally[kind][outcome(*trial)] += 1
        for peer, result in label["peers"].items():
            recorded = {"ok": "right", "not_found": "refused"}.get(result, "wrong")
            tally[f"{peer}, as photographed (recorded)"][recorded] += 1
    print(f"{'':56}right  refused  wrong   (target: 34 of 35 right, none wrong)")
    for kind, counts in tally.items():
        print(f"{kind:56}{counts['right']:5}{counts['refused']:9}{counts['wrong']:7}")
    report_speed(folder, labels)


if __name__ == "__main__":
    main()
