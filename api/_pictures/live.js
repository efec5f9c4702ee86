// Following a run, tapping edges and corrupting nodes. This comes after page.js, and uses its names.

const POLL_MS = 250;
const RETRY_MS = [50, 250, 700]; // short, since the last verdict stands meanwhile
const FLOWING_MS = 2500; // workers report their counts now and then, not with each frame
const shownParts = {};
const lastSent = new Map();
const switches = [...edges, ...nodes].filter((part) => part.hasAttribute("aria-pressed"));
let corrupted = []; // in the order in which they were chosen, which names the coalition
let wanted = null; // the edges and nodes to choose, from a click until the page shows that they are
let ended = false;

const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

// A browser drops requests, even to loopback, when any of the machine's addresses changes: on
// another Wi-Fi, or as a container starts. Each of ours does no more if it arrives twice.
async function request(path, body, [wait, ...later] = RETRY_MS) {
  let response, text;
  try {
    response = await fetch(path, body && { method: "POST", body: JSON.stringify(body) });
    text = await response.text();
  } catch (error) {
    if (!wait) throw error;
    await pause(wait);
    return request(path, body, later);
  }
  if (!response.ok) throw new Error(text);
  return text;
}

const isPressed = (part) => part.getAttribute("aria-pressed") === "true";

function mark(part, key, tone) {
  if (tone) part.dataset[key] = tone;
  else delete part.dataset[key];
}

function show(state) {
  for (const [id, html] of Object.entries(state.parts)) {
    if (byId(id) && shownParts[id] !== html) byId(id).innerHTML = shownParts[id] = html; // escaped by snfc
  }
  edges.forEach((edge, index) => {
    const { tone, heard, tapped, sent, traffic } = state.edges[index];
    mark(edge, "tone", tone);
    mark(edge, "heard", heard);
    edge.dataset.traffic = traffic;
    edge.setAttribute("aria-pressed", tapped);
    if (sent && sent !== lastSent.get(edge)?.sent) lastSent.set(edge, { sent, at: Date.now() });
    edge.classList.toggle("flowing", Date.now() - lastSent.get(edge)?.at < FLOWING_MS);
  });
  const [tones, spied] = [new Map(Object.entries(state.nodes)), new Map(state.spied)];
  corrupted = [...spied.keys()];
  for (const node of nodes) {
    const { name } = node.dataset;
    mark(node, "tone", tones.get(name));
    mark(node, "spy", spied.get(name));
    if (node.hasAttribute("aria-pressed")) node.setAttribute("aria-pressed", spied.has(name));
  }
  if (inspected) inspect(inspected);
}

// States are fetched one after the other, so that an old one never replaces a new one.
let refreshing = Promise.resolve();
function refresh() {
  refreshing = refreshing.then(async () => show(JSON.parse(await request("state")))).catch(end);
  return refreshing;
}

async function follow() {
  while (!ended) {
    await refresh();
    await pause(POLL_MS);
  }
}

// The page cannot know how the run ended, so it withdraws its verdict.
function end() {
  ended = true;
  document.querySelector("main").classList.add("ended");
  const verdict = document.querySelector(".verdict");
  verdict.className = "verdict plain";
  verdict.querySelector(".sign").textContent = "–";
  verdict.querySelector("h1").textContent = "The run is over, or out of reach";
  verdict.querySelector("p").textContent = "This is its last state. The terminal has the verdict.";
  for (const edge of edges) edge.classList.remove("flowing");
  for (const button of document.querySelectorAll(".controls > *")) button.disabled = true;
}

// Commands of one kind go one after the other, so that the last choice is the one that holds.
const commanding = {};
function command(path, body) {
  commanding[path] = Promise.resolve(commanding[path]).then(async () => {
    try {
      await request(path, body);
      byId("notice").textContent = "";
    } catch (error) {
      if (!ended) byId("notice").textContent = `That did not work: ${error.message}`;
    }
  });
  return commanding[path];
}

function markPending() {
  for (const part of switches) {
    part.classList.toggle("pending", Boolean(wanted) && wanted.has(part) !== isPressed(part));
  }
}

// Clicks that come while the taps are being moved are gathered into the next request.
async function retap(chosen) {
  const busy = Boolean(wanted);
  wanted = chosen;
  markPending();
  if (busy) return;
  for (let asked = null; asked !== wanted; ) {
    asked = wanted;
    const named = (key) => [...asked].flatMap((part) => part.dataset[key] ?? []);
    await command("tap", { edges: named("id"), nodes: named("name") });
    await refresh();
  }
  wanted = null;
  markPending();
}

function toggle(part) {
  if (ended) return;
  const place = (each) => corrupted.indexOf(each.dataset.name);
  const chosen = new Set(wanted ?? switches.filter(isPressed).sort((a, b) => place(a) - place(b)));
  if (!chosen.delete(part)) chosen.add(part);
  retap(chosen);
}

for (const part of switches) {
  part.addEventListener("click", () => toggle(part));
  part.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    if (!event.repeat) toggle(part);
  });
}
byId("untap").addEventListener("click", () => retap(new Set()));
byId("stop").addEventListener("click", () => command("stop", {}));
// Each source keeps the fault that it was given, while another is chosen.
const faults = new Map();
byId("source")?.addEventListener("change", ({ target }) => {
  byId("fault").value = faults.get(target.value) ?? "";
});
byId("fault")?.addEventListener("change", ({ target }) => {
  faults.set(byId("source").value, target.value);
  command("keys", { source: byId("source").value, fault: target.value || null });
});
follow();
