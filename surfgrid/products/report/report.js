"use strict";

const seasons = [...document.querySelectorAll("input[data-season]")];
const seasonBar = document.getElementById("season");

function setUp(plate) {
  plate.querySelector(".map").addEventListener("click", () => {
    const figure = plate.closest("figure");
    figure.classList.toggle("wide");
    figure.scrollIntoView({ block: "nearest" });
  });
  const data = plate.querySelector("script");
  if (!data) return;
  const { captions, frames, images } = JSON.parse(data.textContent);
  const image = plate.querySelector("img");
  images[images.indexOf(null)] = image.src; // the page holds the first image only once
  const sliders = [...plate.querySelectorAll("input")];
  plate.addEventListener("show", () => {
    let frame = 0;
    sliders.forEach((slider, k) => {
      frame = frame * captions[k].length + slider.valueAsNumber;
      slider.nextElementSibling.value = captions[k][slider.valueAsNumber];
    });
    image.src = images[frames[frame]];
  });
  plate.addEventListener("input", ({ target }) => {
    if (seasons.includes(target)) showSeason(target.valueAsNumber);
    else plate.dispatchEvent(new Event("show"));
  });
}

// All the seasonal maps move together.
function showSeason(step) {
  const count = Number(seasons[0].max) + 1;
  for (const slider of seasons) {
    slider.value = (step + count) % count;
    slider.closest(".plate").dispatchEvent(new Event("show"));
  }
  seasonBar.querySelector("output").value = seasons[0].nextElementSibling.value;
}

document.querySelectorAll(".plate").forEach(setUp);
if (seasons.length) {
  for (const [id, change] of [["earlier", -1], ["later", 1]]) {
    const step = () => showSeason(seasons[0].valueAsNumber + change);
    document.getElementById(id).addEventListener("click", step);
  }
  seasonBar.hidden = false;
  showSeason(seasons[0].valueAsNumber);
}
