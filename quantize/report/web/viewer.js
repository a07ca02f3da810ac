"use strict";
const byId = (id) => document.getElementById(id);
const stage = byId("stage");
// Of the two pictures, in their own pixels.
let width = 1;
let height = 1;

function placeDivider() {
  const x = (byId("split").value / 100) * stage.clientWidth;
  byId("divider").style.left = `${Math.min(x, stage.clientWidth - 2)}px`;
  byId("over").style.clipPath = `inset(0 calc(100% - ${x + stage.scrollLeft}px) 0 0)`;
}

// Enlarging in whole steps keeps every pixel the same size.
function fitting(room, tallest) {
  const scale = Math.min(room / width, tallest / height);
  return scale < 1 ? scale : Math.floor(scale);
}

function setSize(element, scale) {
  element.style.width = `${Math.max(1, Math.floor(width * scale))}px`;
  element.style.height = `${Math.max(1, Math.floor(height * scale))}px`;
}

function layOutViewer() {
  const middleX = (stage.scrollLeft + stage.clientWidth / 2) / (stage.scrollWidth || 1);
  const middleY = (stage.scrollTop + stage.clientHeight / 2) / (stage.scrollHeight || 1);
  const room = document.querySelector(".controls").clientWidth;
  const zoom = Number(byId("zoom").value) || fitting(room, parseFloat(getComputedStyle(stage).maxHeight));
  setSize(byId("layers"), zoom);
  stage.scrollTo(middleX * stage.scrollWidth - stage.clientWidth / 2, middleY * stage.scrollHeight - stage.clientHeight / 2);
  for (const id of ["over", "under"]) byId(id).classList.toggle("shrunk", zoom < 1);
  byId("split").style.width = `${stage.clientWidth}px`;
  placeDivider();
}

function dragDivider(event) {
  if (event.pointerType !== "mouse" || event.buttons !== 1) return; // a finger scrolls instead
  const x = event.clientX - stage.getBoundingClientRect().left;
  byId("split").value = (100 * x) / stage.clientWidth;
  placeDivider();
}

function wireViewer() {
  byId("zoom").addEventListener("change", layOutViewer);
  byId("ground").addEventListener("change", () => { document.body.dataset.ground = byId("ground").value; });
  byId("split").addEventListener("input", placeDivider);
  stage.addEventListener("scroll", placeDivider);
  for (const name of ["pointerdown", "pointermove"]) byId("layers").addEventListener(name, dragDivider);
  addEventListener("resize", layOutViewer);
}

