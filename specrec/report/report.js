// What the report adds where scripts run: any patch can be picked, and a picture enlarges about the place tapped.

/** A score's patches, as picker.py packs them, with its maps, its tables and the plot of the patch that is picked. */
function startPicker(group) {
  const find = (selector) => group.querySelector(selector);
  const { wavelengths, ids, errors, ranges, places, colour, curves } = JSON.parse(find("script").textContent);
  const [picker, list, levels] = [find(".picker"), find("select"), atob(curves)];
  const bands = wavelengths.length;
  const each = levels.length / ids.length;
  const maps = [...group.querySelectorAll("[data-map]")].map((area) => {
    const ring = area.appendChild(Object.assign(document.createElement("i"), { className: "ring" }));
    const [left, top, across, down] = JSON.parse(area.dataset.map);
    return { area, ring, left, top, across, down };
  });

  function show() {
    const row = list.selectedIndex;
    const [low, high] = ranges[row];
    const [measured, estimated, upper] = Array.from({ length: each / bands }, (_, curve) =>
      wavelengths.map((_, band) => low + ((high - low) * levels.charCodeAt(row * each + curve * bands + band)) / 255));
    const halfWidths = upper?.map((value, band) => value - estimated[band]);
    drawSpectra(find(".spectra"), wavelengths, [
      { spectrum: measured, colour: "currentColor" },
      { spectrum: estimated, colour, dashed: true, halfWidths },
    ]);
    const [deltaE, rmse] = errors[row];
    find("output").textContent = `ΔE00 ${deltaE.toFixed(2)}` + (rmse === undefined ? "" : ` · RMSE ${rmse.toFixed(4)}`);
    for (const line of group.querySelectorAll("[data-row]")) line.classList.toggle("picked", +line.dataset.row === row);
    for (const { ring, left, top, across, down } of maps) {
      const [x, y] = places[row];
      const sides = { left: left + x * across, top: top + y * down, width: across, height: down };
      for (const [side, share] of Object.entries(sides)) ring.style[side] = `${100 * share}%`;
    }
  }

  function pick(row) {
    list.selectedIndex = row;
    show();
    picker.scrollIntoView({ block: "nearest" });
  }

  for (const { area, left, top, across, down } of maps) {
    area.onclick = (event) => {
      const box = area.getBoundingClientRect();
      const x = ((event.clientX - box.left) / box.width - left) / across;
      const y = ((event.clientY - box.top) / box.height - top) / down;
      const row = places.findIndex((place) => Math.abs(place[0] - x) <= 0.5 && Math.abs(place[1] - y) <= 0.5);
      if (row >= 0) pick(row);
    };
  }
  for (const line of group.querySelectorAll("[data-row]")) line.onclick = () => pick(+line.dataset.row);
  for (const id of ids) list.add(new Option(id));
  list.selectedIndex = +find("[data-row]").dataset.row;
  list.oninput = show;
  group.classList.add("live");
  picker.hidden = false;
  show();
  new ResizeObserver(show).observe(find(".spectra"));
}

/** The checkbox alone enlarges a picture. This keeps the place that was tapped, or else the middle, in view. */
function startPicture(figure) {
  const [box, frame, image] = ["input", ".frame", "img"].map((selector) => figure.querySelector(selector));
  let place = [0.5, 0.5];
  image.onclick = (event) => {
    place = [event.offsetX / image.width, event.offsetY / image.height];
  };
  box.onchange = () => {
    frame.scrollTo(place[0] * image.width - frame.clientWidth / 2, place[1] * image.height - frame.clientHeight / 2);
    figure.scrollIntoView({ block: "nearest" });
    place = [0.5, 0.5];
  };
}

document.querySelectorAll(".patches").forEach(startPicker);
document.querySelectorAll(".pictures figure").forEach(startPicture);
