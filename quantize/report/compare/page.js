const pictures = [...document.querySelectorAll(".card img")];
const sources = pictures.map((picture) => picture.src);
const HEAT = [[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]];
const CARD_HEIGHT = 420;
let heatMaps = null;

function newCanvas() {
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
}

function pixelsOf(picture) {
  const canvas = newCanvas();
  canvas.drawImage(picture, 0, 0, width, height);
  return canvas.getImageData(0, 0, width, height).data;
}

// The RMS over the channels, and over a black and a white background, as in the figures.
function errorAt(one, other, at) {
  let sum = 0;
  for (let channel = 0; channel < 3; channel++) {
    const overBlack = (one[at + channel] * one[at + 3] - other[at + channel] * other[at + 3]) / 255;
    sum += overBlack ** 2 + (overBlack + other[at + 3] - one[at + 3]) ** 2;
  }
  return Math.sqrt(sum / 6);
}

function heatMap(original, picture) {
  const pixels = pixelsOf(picture);
  const canvas = newCanvas();
  const map = canvas.createImageData(width, height);
  const limit = Number(byId("heat").dataset.limit);
  for (let at = 0; at < pixels.length; at += 4) {
    const place = Math.min(errorAt(original, pixels, at) / limit, 0.9999) * (HEAT.length - 1);
    const stop = Math.floor(place);
    for (let channel = 0; channel < 3; channel++) {
      const [from, to] = [HEAT[stop][channel], HEAT[stop + 1][channel]];
      map.data[at + channel] = from + (to - from) * (place - stop);
    }
    map.data[at + 3] = 255;
  }
  canvas.putImageData(map, 0, 0);
  return canvas.canvas.toDataURL();
}

function showPictures() {
  const heated = byId("heat").checked;
  if (heated && !heatMaps) {
    const original = pixelsOf(pictures[0]);
    heatMaps = [sources[0], ...pictures.slice(1).map((picture) => heatMap(original, picture))];
  }
  const shown = heated ? heatMaps : sources;
  pictures.forEach((picture, number) => { picture.src = shown[number]; });
  byId("over").src = shown[byId("left").value];
  byId("under").src = shown[byId("right").value];
  byId("scale").hidden = !heated;
}

function layOutCards() {
  for (const picture of pictures) {
    const scale = fitting(picture.parentElement.clientWidth, CARD_HEIGHT);
    setSize(picture, scale);
    picture.classList.toggle("shrunk", scale < 1);
  }
}

async function copy(hex) {
  let message = `Copied ${hex}`;
  try {
    await navigator.clipboard.writeText(hex);
  } catch {
    // Pages that are not served securely only have the older way.
    document.addEventListener("copy", (event) => {
      event.clipboardData.setData("text/plain", hex);
      event.preventDefault();
    }, { once: true });
    if (!document.execCommand("copy")) message = `This browser will not copy ${hex}`;
  }
  byId("status").textContent = message;
  clearTimeout(copy.timer);
  copy.timer = setTimeout(() => { byId("status").textContent = ""; }, 2500);
}

// A palette is one stop for the Tab key, and the arrow keys move within it.
function wireSwatches(palette) {
  const buttons = [...palette.querySelectorAll("button")];
  buttons.forEach((button, number) => {
    button.tabIndex = number ? -1 : 0;
    button.addEventListener("click", () => copy(button.dataset.hex));
    button.addEventListener("keydown", (event) => {
      const next = buttons[number + { ArrowRight: 1, ArrowLeft: -1 }[event.key]];
      if (!next) return;
      event.preventDefault();
      [button.tabIndex, next.tabIndex] = [-1, 0];
      next.focus();
    });
  });
}

addEventListener("load", () => {
  [width, height] = [pictures[0].naturalWidth, pictures[0].naturalHeight];
  const stops = HEAT.map((color) => `rgb(${color})`);
  document.querySelector("#scale i").style.background = `linear-gradient(to right, ${stops})`;
  for (const id of ["left", "right", "heat"]) byId(id).addEventListener("change", showPictures);
  addEventListener("resize", layOutCards);
  wireViewer();
  document.querySelectorAll(".swatches").forEach(wireSwatches);
  showPictures();
  layOutViewer();
  layOutCards();
});
