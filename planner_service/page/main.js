// Builds the page from the service's tracks and cars, and switches between its views.

import { fetchJson } from "./api.js";
import { CarPanel } from "./car.js";
import { Cornering } from "./cornering.js";
import { showError } from "./dom.js";
import { onDrop } from "./files.js";
import { LogComparison } from "./log.js";
import { Planner } from "./planner.js";
import { Sensitivities } from "./sensitivities.js";
import { TrackPanel } from "./track.js";

const links = [...document.querySelectorAll("nav a")];
const currentView = () => (links.some(({ hash }) => hash === location.hash) ? location.hash.slice(1) : "plan");

function showView() {
  const view = currentView();
  for (const part of document.querySelectorAll("[data-view]")) part.hidden = !part.dataset.view.split(" ").includes(view);
  for (const link of links) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  showError(null);
}

async function start() {
  addEventListener("hashchange", showView);
  showView();
  for (const status of document.querySelectorAll("[role=status]")) {
    status.textContent = "Waiting for the service. It compiles on its first start.";
  }
  while ((await fetch("healthz")).status === 503) await new Promise((resolve) => setTimeout(resolve, 1000));
  const [{ tracks: bundled }, { vehicles, meanings }] = await Promise.all([fetchJson("v1/tracks"), fetchJson("v1/vehicles")]);
  const car = new CarPanel(vehicles);
  const tracks = new TrackPanel(bundled);
  const planner = new Planner(tracks, car);
  const views = {
    sensitivities: new Sensitivities(tracks, car, meanings),
    log: new LogComparison(tracks, car),
    cornering: new Cornering(car),
  };
  const openView = () => views[currentView()]?.open();
  addEventListener("hashchange", openView);
  openView();

  // A file that misses the boxes goes where it most likely belongs.
  onDrop(document, (files) => {
    if (currentView() === "cornering" || files.some(({ name }) => /\.(toml|tir)$/i.test(name))) car.open(files);
    else if (currentView() === "log") views.log.read(files);
    else tracks.open(files);
  });
  await tracks.choose("grand-prix");
  if (tracks.current && currentView() === "plan") await planner.task.start();
}

start().catch(showError);
