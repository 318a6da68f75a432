// Starts the page: links to a fish, clicks on the map and summary, saving figures and printing.

function choose(fish) {
  history.replaceState(null, "", linkTo(fish));
  markChosen(fish);
  showDetail(fish);
  const { top } = byId("detail").getBoundingClientRect();
  if (top < 0 || top > innerHeight * 0.6) byId("detail").scrollIntoView();
}

/** Open the fish that the address names, as in #fish=F0042. */
function followLink() {
  if (!location.hash.startsWith("#fish=")) return;
  const typed = location.hash.slice("#fish=".length);
  const name = new URLSearchParams(`fish=${typed.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("fish");
  const fish = FISH.find((one) => one.fish_id === name);
  if (fish && !list.found.includes(fish)) filterList({});
  markChosen(fish);
  if (fish) showDetail(fish);
  else showUnknown(name);
  byId("detail").scrollIntoView();
}

function followClick(event) {
  const { fate, show, rows } = event.target.closest("[data-fate], [data-show], [data-rows]")?.dataset ?? {};
  if (!fate && !show && !rows) return;
  event.preventDefault();
  filterList({ fate, show, spot: rows?.split(" ").map((row) => FISH[row]) });
  choose(list.found[0]);
  byId("fish").scrollIntoView();
}

function offerSaving(figure) {
  const button = html("button", { type: "button" }, "Save SVG");
  button.addEventListener("click", () => {
    const text = new XMLSerializer().serializeToString(figure.querySelector("svg"));
    const href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
    html("a", { href, download: `${figure.dataset.name}.svg` }).click();
  });
  figure.querySelector("figcaption").prepend(button);
}

/** Let the map be enlarged. On a phone the whole map is too small to read. */
function offerEnlarging(figure) {
  const button = html("button", { type: "button", class: "enlarge", "aria-pressed": false }, "Enlarge");
  button.addEventListener("click", () => button.setAttribute("aria-pressed", figure.classList.toggle("large")));
  figure.querySelector("figcaption").prepend(button);
}

/** Unfold every warning before printing. */
function unfoldWarnings() {
  for (const details of byId("summary").querySelectorAll("details")) details.open = true;
}

function startViewer() {
  startOverrides();
  startList(choose);
  markChosen(list.found[0]);
  showDetail(list.found[0]);
  followLink();
  addEventListener("hashchange", followLink);
  addEventListener("click", followClick);
  addEventListener("resize", () => list.chosen && drawTrack(timelineOf(list.chosen)));
}

document.querySelectorAll("figure[data-name]").forEach(offerSaving);
document.querySelectorAll("#figure-map").forEach(offerEnlarging);
addEventListener("beforeprint", unfoldWarnings);
byId(FISH.length ? "viewer" : "no-fish").hidden = false;
if (FISH.length) startViewer();
