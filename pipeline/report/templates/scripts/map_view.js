// A map that pans and zooms. Symbols and names are drawn again at each view, so they keep their size.

const MOST_ZOOM_IN = 200;
const DRAG_PX = 4;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** Choose the middle and zoom that fit some points into a frame. */
function fitView(points, width, height, mostZoom) {
  const [west, east] = extent(points.map(([x]) => x));
  const [north, south] = extent(points.map(([, y]) => y));
  const zoom = Math.min((width - 90) / (east - west), (height - 60) / (south - north), mostZoom);
  return { x: (west + east) / 2, y: (north + south) / 2, zoom };
}

/** Make a map. `draw` is given the view, whose `at` turns a point of the map into one of the frame. */
function mapView({ name, width, height, home, draw }) {
  const now = { ...home };
  const leastZoom = Math.min(home.zoom, width / DATA.map.width) / 2;
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": name, tabindex: 0 });
  const redraw = () => {
    const at = ([x, y]) => [width / 2 + (x - now.x) * now.zoom, height / 2 + (y - now.y) * now.zoom];
    const holds = ([x, y]) => x >= 0 && x <= width && y >= 0 && y <= height;
    picture.classList.toggle("zoomed", now.zoom > home.zoom);
    fill(picture, draw({ at, holds, zoom: now.zoom, width, height }));
  };
  /** Shift the map by some pixels, and zoom it about a point measured from the frame's middle. */
  const move = ([right, down], factor = 1, [x, y] = [0, 0]) => {
    const zoom = Math.min(Math.max(now.zoom * factor, leastZoom), MOST_ZOOM_IN);
    now.x += (x - right) / now.zoom - x / zoom;
    now.y += (y - down) / now.zoom - y / zoom;
    now.zoom = zoom;
    redraw();
  };
  const actions = { "+": () => move([0, 0], 2), "-": () => move([0, 0], 0.5), 0: () => Object.assign(now, home) && redraw() };
  followPointers(picture, width, move);
  picture.addEventListener("keydown", (event) => {
    const arrow = ARROWS[event.key];
    const act = arrow ? () => move(arrow.map((step) => step * 60)) : actions[event.key.replace("=", "+")];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  });
  const buttons = [
    button("+", actions["+"], { "aria-label": "Zoom in" }),
    button("−", actions["-"], { "aria-label": "Zoom out" }),
    button("⌂", actions[0], { "aria-label": "Reset the view", title: "Reset the view" }),
  ];
  redraw();
  return { element: html("div", { class: "map-view" }, picture, html("div", { class: "zoom" }, buttons)), redraw };
}

/** Pan on a drag, and zoom on a pinch, a double click or the wheel. */
function followPointers(picture, width, move) {
  const pointers = new Map();
  const pointOf = ({ clientX, clientY }) => {
    const box = picture.getBoundingClientRect();
    return [clientX - box.x - box.width / 2, clientY - box.y - box.height / 2].map((px) => (px * width) / box.width);
  };
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const on = (name, act) => picture.addEventListener(name, act, { passive: false });
  on("pointerdown", (event) => event.button === 0 && pointers.set(event.pointerId, pointOf(event)));
  for (const name of ["pointerup", "pointercancel", "pointerleave"]) on(name, (event) => pointers.delete(event.pointerId));
  on("pointermove", (event) => {
    const [before, point] = [pointers.get(event.pointerId), pointOf(event)];
    if (!before || (!picture.hasPointerCapture(event.pointerId) && apart(before, point) < DRAG_PX)) return;
    picture.setPointerCapture(event.pointerId); // This also keeps the drag from ending in a click on a fish.
    const other = [...pointers.values()].find((one) => one !== before);
    pointers.set(event.pointerId, point);
    if (other) move([0, 0], apart(point, other) / (apart(before, other) || 1), other);
    else move([point[0] - before[0], point[1] - before[1]]);
  });
  on("dblclick", (event) => move([0, 0], 2, pointOf(event)));
  // Until the map has been clicked, the wheel scrolls the page past it.
  on("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== picture) return;
    event.preventDefault();
    move([0, 0], 2 ** -Math.max(Math.min(event.deltaY / 150, 0.6), -0.6), pointOf(event));
  });
}
