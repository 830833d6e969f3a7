"use strict";

for (const figure of document.querySelectorAll("figure")) {
  figure.querySelector("button").onclick = () => {
    const svg = figure.querySelector("svg");
    const file = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = svg.querySelector("title").textContent.toLowerCase().replace(/\W+/g, "-") + ".svg";
    link.click();
  };
}
