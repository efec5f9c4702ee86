// Zooming the network, and showing the edge or node that has the pointer or the keyboard's focus.
"use strict";

const byId = (id) => document.getElementById(id);
const edges = [...document.querySelectorAll(".edge")];
const nodes = [...document.querySelectorAll(".node")];
let inspected = null;

function inspect(part) {
  inspected?.classList.remove("inspected");
  inspected = part;
  part.classList.add("inspected");
  byId("inspector").classList.add("filled");
  byId("edge-name").textContent = part.querySelector("title").textContent;
  for (const cell of byId("inspector").querySelectorAll("dd")) {
    const text = part.dataset[cell.dataset.key] ?? "";
    if (cell.textContent !== text) cell.textContent = text;
  }
}

function setUpZoom(viewport) {
  const [READABLE, COMFORTABLE, LARGEST, STEP] = [0.75, 0.9, 2.6, 1.3];
  const picture = viewport.querySelector("svg");
  const overview = byId("overview");
  const { width, height } = picture.viewBox.baseVal;
  let scale = 1;
  let chosen = false;

  const centre = (x, y) =>
    viewport.scrollTo(x * scale - viewport.clientWidth / 2, y * scale - viewport.clientHeight / 2);

  function frame() {
    overview.classList.toggle("needed", viewport.scrollWidth > viewport.clientWidth + 1);
    const { scrollLeft: x, scrollTop: y, clientWidth: width, clientHeight: height } = viewport;
    for (const [key, value] of Object.entries({ x, y, width, height })) {
      overview.querySelector(".frame").setAttribute(key, value / scale);
    }
  }

  function zoom(to) {
    const x = (viewport.scrollLeft + viewport.clientWidth / 2) / scale;
    const y = (viewport.scrollTop + viewport.clientHeight / 2) / scale;
    scale = to;
    picture.setAttribute("width", Math.floor(width * scale));
    picture.setAttribute("height", Math.floor(height * scale));
    centre(x, y);
    frame();
  }

  function fitting() {
    const tallest = parseFloat(getComputedStyle(viewport).maxHeight);
    const calm = Math.max(COMFORTABLE, (0.55 * innerHeight) / height);
    return Math.min((viewport.offsetWidth - 1) / width, tallest / height, calm, LARGEST);
  }

  // A large network stays readable and scrolls, beginning where something is marked.
  function start() {
    zoom(Math.max(fitting(), READABLE));
    const kinds = [".edge[data-tone] rect", ".source[data-spy] text", "[data-spy] text", ".sink text"];
    const { x, y } = kinds.map((kind) => picture.querySelector(kind)).find(Boolean).getBBox();
    centre(x, y);
  }

  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => {
      const to = { in: scale * STEP, out: scale / STEP, fit: fitting() }[button.dataset.zoom];
      chosen = true;
      zoom(Math.min(Math.max(to, fitting() / 2), 2 * LARGEST));
    });
  }
  for (const kind of ["pointerdown", "pointermove"]) {
    overview.addEventListener(kind, ({ buttons, clientX, clientY }) => {
      const point = new DOMPoint(clientX, clientY).matrixTransform(overview.getScreenCTM().inverse());
      if (buttons) centre(point.x, point.y);
    });
  }
  viewport.addEventListener("scroll", frame);
  addEventListener("resize", () => (chosen ? frame() : start()));
  start();
}

for (const part of [...edges, ...nodes]) {
  part.addEventListener("pointerenter", () => inspect(part));
  part.addEventListener("focus", () => inspect(part));
}
if (byId("viewport")) setUpZoom(byId("viewport"));
