// The viewer's colorimetry and 95% band. Python's are in colorimetry/difference.py and cube/uncertainty.py.

const dot = (one, other) => one.reduce((sum, value, i) => sum + value * other[i], 0);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** CIELAB, by three rows of weights that give X/Xn, Y/Yn and Z/Zn. */
function cielab(spectrum, relative) {
  const f = (t) => (t > (6 / 29) ** 3 ? Math.cbrt(t) : t / (3 * (6 / 29) ** 2) + 4 / 29);
  const [x, y, z] = relative.map((weights) => f(dot(weights, spectrum)));
  return [116 * y - 16, 500 * (x - y), 200 * (y - z)];
}

/** CIEDE2000, as Sharma, Wu and Dalal (2005) set it out. Angles are in degrees. */
function deltaE([l1, a1, b1], [l2, a2, b2]) {
  const [cos, sin] = [Math.cos, Math.sin].map((wave) => (degrees) => wave((degrees * Math.PI) / 180));
  const vividness = (chroma) => Math.sqrt(chroma ** 7 / (chroma ** 7 + 25 ** 7));
  const stretch = 1.5 - 0.5 * vividness((Math.hypot(a1, b1) + Math.hypot(a2, b2)) / 2);
  const polar = (a, b) => [Math.hypot(stretch * a, b), ((Math.atan2(b, stretch * a) * 180) / Math.PI + 360) % 360];
  const [[c1, h1], [c2, h2]] = [polar(a1, b1), polar(a2, b2)];
  const across = Math.abs(h2 - h1) > 180;
  const turn = h2 - h1 - (across ? 360 * Math.sign(h2 - h1) : 0);
  const h = ((h1 + h2) / 2 + (across ? 180 : 0)) % 360;
  const [c, square] = [(c1 + c2) / 2, ((l1 + l2) / 2 - 50) ** 2];
  const t = 1 - 0.17 * cos(h - 30) + 0.24 * cos(2 * h) + 0.32 * cos(3 * h + 6) - 0.2 * cos(4 * h - 63);
  const lightness = (l2 - l1) / (1 + (0.015 * square) / Math.sqrt(20 + square));
  const chroma = (c2 - c1) / (1 + 0.045 * c);
  const hue = (2 * Math.sqrt(c1 * c2) * sin(turn / 2)) / (1 + 0.015 * c * t);
  const rotation = -2 * vividness(c) * sin(60 * Math.exp(-(((h - 275) / 25) ** 2)));
  return Math.sqrt(lightness ** 2 + chroma ** 2 + hue ** 2 + rotation * chroma * hue);
}

/** A square grid's value, row after row, at a place whose x and y run from 0 to 1. */
function interpolated(grid, place) {
  const side = Math.sqrt(grid.length);
  const [x, y] = place.map((share) => share * (side - 1));
  const weight = (distance) => Math.max(1 - Math.abs(distance), 0);
  return grid.reduce((sum, value, n) => sum + value * weight((n % side) - x) * weight(Math.floor(n / side) - y), 0);
}

/** Half the width of the 95% band around the mean spectrum of so many pixels, from `Uncertainty.to_dict`. */
function halfWidthsOf(spectrum, pixels, { slope, floor, prior, noise, added, lighting }, middle) {
  const [gain, ratios] = [lighting?.level, lighting?.ratios].map((grid) => (grid ? interpolated(grid, middle) : 0));
  const level = Math.max(spectrum.reduce((sum, value) => sum + value) / spectrum.length, 0) + floor;
  const place = prior?.centre.map((centre, k) => dot(spectrum, prior.axes.map((row) => row[k])) / level - centre);
  const likeness = place ? clamp((4 - dot(place, place)) / 3, 0, 1) : 0;
  // The variance that noise adds to each band, of one pixel or of the mean of several.
  const varianceOf = ({ terms, gain }, averaged) => {
    const channels = noise.forward.map((weights, channel) => {
      const response = Math.max(dot(weights, spectrum) + noise.offset[channel], 0);
      const factor = interpolated(noise.factors[channel], middle);
      return dot(terms.map((row) => row[channel]), [factor ** 2, factor * response, response ** 2]);
    });
    return noise.detail.map((detail, band) => (dot(channels, gain.map((row) => row[band])) + level * detail) / averaged);
  };
  const [ofPixel, ofMean] = noise ? [varianceOf(noise.pixel, 1), varianceOf(noise.mean, pixels)] : [];
  return slope.map((general, band) => {
    const own = level * (general + likeness * ((prior?.slope[band] ?? general) - general));
    const ofLevel = (gain ** 2 + added.gain) * spectrum[band] ** 2;
    const ofColour = level ** 2 * (ratios ** 2 * added.ratios[band] + added.balance[band]);
    const ofNoise = !noise ? 0 : pixels > 1 ? Math.min(ofPixel[band], ofMean[band]) : ofPixel[band];
    return Math.sqrt(own + ofLevel + ofColour + added.constant[band] + ofNoise);
  });
}

const CURVE = Uint8ClampedArray.from({ length: 1 << 14 }, (_, step) => {
  const value = step / ((1 << 14) - 1);
  return 255 * (value <= 0.0031308 ? 12.92 * value : 1.055 * value ** (1 / 2.4) - 0.055);
});
/** The sRGB code, 0-255, of a linear value. */
const encoded = (linear) => CURVE[Math.round(clamp(linear, 0, 1) * (CURVE.length - 1))];
