// Choosing a pixel or a rectangle of the viewer's picture, by mouse, finger or keyboard.

const HOLD = 400; // ms for which a finger rests before it draws
// In CSS pixels: a hand that trembles in a click or a tap does not drag.
const MOUSE_TREMOR = 3;
const FINGER_TREMOR = 10;

let selection = { x: width >> 1, y: height >> 1, w: 1, h: 1 };

function select({ x, y, w, h }) {
  [w, h] = [clamp(w, 1, width), clamp(h, 1, height)];
  selection = { x: clamp(x, 0, width - w), y: clamp(y, 0, height - h), w, h };
  drawReading();
}

function pixelUnder(event) {
  const box = byId("picture").getBoundingClientRect();
  const x = clamp(Math.floor(((event.clientX - box.left) / box.width) * width), 0, width - 1);
  const y = clamp(Math.floor(((event.clientY - box.top) / box.height) * height), 0, height - 1);
  return { x, y };
}

/**
 * A mouse or a pen draws at once. A finger is left to scroll and pinch, and selects only by a tap. It draws once it has
 * rested, or if the switch for one rectangle is on.
 */
function followPointer(stage) {
  let press = null;
  const selectTo = ({ x, y }) => {
    const { from } = press;
    select({ x: Math.min(x, from.x), y: Math.min(y, from.y), w: Math.abs(x - from.x) + 1, h: Math.abs(y - from.y) + 1 });
  };
  const draw = () => {
    press.draws = true;
    stage.classList.toggle("drawing", press.isFinger);
    selectTo(press.from);
  };
  const end = () => {
    clearTimeout(press?.timer);
    stage.classList.remove("drawing");
    press = null;
  };
  const cancel = () => {
    if (press?.draws) select(press.before);
    end();
  };
  stage.onpointerdown = (event) => {
    cancel();
    if (event.button || !event.isPrimary) return; // A second finger makes a pinch.
    press = { event, from: pixelUnder(event), before: selection, isFinger: event.pointerType === "touch" };
    stage.setPointerCapture(event.pointerId);
    if (press.isFinger && !byId("rectangle").checked) press.timer = setTimeout(draw, HOLD);
    else draw();
  };
  stage.onpointermove = (event) => {
    if (!press) return;
    const distance = Math.hypot(event.clientX - press.event.clientX, event.clientY - press.event.clientY);
    press.moved ||= distance > (press.isFinger ? FINGER_TREMOR : MOUSE_TREMOR);
    if (!press.moved) return;
    if (press.draws) selectTo(pixelUnder(event));
    else end();
  };
  stage.onpointerup = () => {
    if (press && !press.draws) selectTo(press.from);
    if (press?.moved) byId("rectangle").checked = false;
    end();
  };
  stage.onpointercancel = cancel;
  // CSS's touch-action is settled when a finger lands, which is too early to know that it will rest.
  stage.addEventListener("touchmove", (event) => press?.draws && event.cancelable && event.preventDefault(), { passive: false });
  stage.oncontextmenu = () => !press?.isFinger;
}

function onKey(event) {
  const { x, y, w, h } = selection;
  const step = event.shiftKey ? 10 : 1;
  const move = (across, down) => () => select({ x: x + across * step, y: y + down * step, w, h });
  const resize = (by) => () => (by > 0 || w * h > 1) && select({ x: x - by, y: y - by, w: w + 2 * by, h: h + 2 * by });
  const stepBand = (by) => () => {
    byId("band").stepUp(by);
    redraw();
  };
  const action = {
    arrowleft: move(-1, 0), arrowright: move(1, 0), arrowup: move(0, -1), arrowdown: move(0, 1),
    "+": resize(1), "=": resize(1), "-": resize(-1),
    pageup: stepBand(1), pagedown: stepBand(-1),
    enter: pin, " ": pin, f: () => byId("faults").click(),
  }[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
  reveal();
}
