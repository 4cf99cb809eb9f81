// Builds the page from the service's tracks and cars, and switches between its two views.

import { fetchJson } from "./api.js";
import { CarPanel } from "./car.js";
import { Cornering } from "./cornering.js";
import { byId, showError } from "./dom.js";
import { Planner } from "./planner.js";
import { TrackPanel } from "./track.js";

async function start() {
  byId("controls").addEventListener("submit", (event) => event.preventDefault());
  byId("status").textContent = "Waiting for the service. Its first start takes a minute or two.";
  while ((await fetch("healthz")).status === 503) await new Promise((resolve) => setTimeout(resolve, 1000));
  const [{ tracks }, { vehicles }] = await Promise.all([fetchJson("v1/tracks"), fetchJson("v1/vehicles")]);
  const car = new CarPanel(vehicles);
  const trackPanel = new TrackPanel(tracks);
  const planner = new Planner(trackPanel, car);
  const cornering = new Cornering(car);

  function showView() {
    const view = location.hash === "#cornering" ? "cornering" : "plan";
    for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== view;
    for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
    showError(null);
    if (view === "cornering") {
      byId("parameters").open = true;
      planner.view.playback.pause();
      cornering.update();
    }
  }
  addEventListener("hashchange", showView);
  showView();
  await trackPanel.choose("grand-prix");
  if (trackPanel.current) await planner.plan();
}

start().catch(showError);
