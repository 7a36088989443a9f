// The mouse on the traces and on the bar below them.

import { byId, clamp } from "./dom.js";
import { choose, chosen } from "./state.js";

const CLICK_REACH = 4; // pixels

export function listen(scene, view, { change, amplify, showAll, centreOn, span }) {
  const { root } = scene;
  let grabbed = null;
  let turned = 0;

  root.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    const turn = clamp((event.deltaY || event.deltaX) * pixels, -300, 300);
    const factor = Math.exp(turn * (event.ctrlKey ? 0.01 : 0.003)); // a pinch comes as small turns with Ctrl
    const { time, lane } = scene.at(event);
    if (event.altKey) {
      turned += turn;
      if (Math.abs(turned) < 50) return;
      amplify(-Math.sign(turned));
      turned = 0;
    } else if (event.shiftKey || event.offsetX < scene.left) {
      change({ low: lane + (view.low - lane) * factor, high: lane + (view.high - lane) * factor });
    } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      const shift = ((view.stop - view.start) * event.deltaX * pixels) / scene.size().width;
      change({ start: view.start + shift, stop: view.stop + shift });
    } else {
      change({ start: time + (view.start - time) * factor, stop: time + (view.stop - time) * factor });
    }
  }, { passive: false });

  root.onpointerdown = (event) => {
    root.setPointerCapture(event.pointerId);
    grabbed = { ...scene.at(event), x: event.clientX, y: event.clientY };
  };

  root.onpointermove = (event) => {
    if (!view.part) return;
    const { time, lane } = scene.at(event);
    if (grabbed) {
      const [later, higher] = [grabbed.time - time, grabbed.lane - lane];
      change({ start: view.start + later, stop: view.stop + later, low: view.low + higher, high: view.high + higher });
      return;
    }
    const [name, depth, unit] = [view.stream?.names[Math.floor(lane)], view.stream?.depths?.[Math.floor(lane)], scene.unitAt(event)];
    const digits = clamp(4 - Math.ceil(Math.log10(view.stop - view.start)), 0, 7);
    const parts = [`${time.toFixed(digits)} s`, name, depth !== undefined && `${depth} µm`, unit !== null && `unit ${unit}`];
    byId("pointer").textContent = parts.filter(Boolean).join("  ·  ");
  };

  root.onpointerup = (event) => {
    const isClick = grabbed && Math.hypot(event.clientX - grabbed.x, event.clientY - grabbed.y) < CLICK_REACH;
    const unit = isClick ? scene.unitAt(event) : null;
    grabbed = null;
    if (unit !== null) choose(event.ctrlKey || event.metaKey ? [...new Set([...chosen(), unit])] : [unit]);
  };
  root.onpointercancel = () => (grabbed = null);
  root.ondblclick = showAll;

  const bar = byId("overview");
  bar.onpointerdown = bar.onpointermove = (event) => {
    if (!event.buttons) return;
    bar.setPointerCapture(event.pointerId);
    const [box, [first, last]] = [bar.getBoundingClientRect(), span()];
    centreOn(first + ((last - first) * (event.clientX - box.left)) / box.width);
  };
}
