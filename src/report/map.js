
async function unpack(text, lengths) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let at = 0;
  return lengths.map((length) => {
    const values = new Uint32Array(length);
    for (let byte = 0; byte < 4; byte++) {
      for (let k = 0; k < length; k++) values[k] |= bytes[at++] << (8 * byte);
    }
    for (let k = 1; k < length; k++) values[k] += values[k - 1];
    return values;
  });
}

async function showMap(map) {
  const [nodes, links] = [+map.dataset.nodes, +map.dataset.links];
  const [x, y, tail, head, style] = await unpack(map.dataset.packed, [nodes, nodes, links, links, links]);
  // A link's style is 8 times its key in the legend plus its width, as map.rs packs it.
  const [keys, ranked] = [map.querySelectorAll("i"), JSON.parse(map.dataset.ranked)];
  const byStyle = Array.from({ length: 8 * keys.length }, () => []);
  style.forEach((style, link) => byStyle[style].push(link));
  const extent = [x, y].map((values) => values.reduce((a, b) => Math.max(a, b), 1));
  const canvas = map.querySelector("canvas");
  const [pen, picture] = [canvas.getContext("2d"), document.createElement("canvas")];
  // A place on the canvas is `scale` times that on the map, plus `left` or `top`.
  let view, pictured, whole, timer;

  function draw() {
    const { scale, left, top } = (pictured = view);
    const [width, height] = [(picture.width = canvas.width), (picture.height = canvas.height)];
    const ink = picture.getContext("2d");
    const unit = devicePixelRatio * Math.min(1.6, Math.max(0.3, (scale / whole.scale) * Math.sqrt(2e4 / links)));
    let drawn = 0;
    byStyle.forEach((members, style) => {
      const hasDot = keys[style >> 3].className == "dot";
      ink.strokeStyle = ink.fillStyle = keys[style >> 3].style.backgroundColor;
      ink.lineWidth = unit * (0.6 + 0.45 * (style & 7));
      ink.beginPath();
      for (const link of members) {
        const [ax, ay] = [scale * x[tail[link]] + left, scale * y[tail[link]] + top];
        const [bx, by] = [scale * x[head[link]] + left, scale * y[head[link]] + top];
        if (Math.max(ax, bx) < 0 || Math.max(ay, by) < 0 || Math.min(ax, bx) > width || Math.min(ay, by) > height) continue;
        // Each direction keeps to its own side of the road.
        const side = ink.lineWidth / 2 / (Math.hypot(bx - ax, by - ay) || 1);
        const [dx, dy] = [side * (ay - by), side * (bx - ax)];
        ink.moveTo(ax + dx, ay + dy);
        ink.lineTo(bx + dx, by + dy);
        if (hasDot) {
          ink.moveTo((ax + bx) / 2 + dx, (ay + by) / 2 + dy);
          ink.arc((ax + bx) / 2 + dx, (ay + by) / 2 + dy, Math.max(2.2 * unit + 0.4, members.length < 100 ? 3 * devicePixelRatio : 0), 0, 7);
        }
        // Browsers are slow to draw one path of very many lines.
        if (++drawn % 256 == 0 || hasDot) {
          if (hasDot) ink.fill();
          ink.stroke();
          ink.beginPath();
        }
      }
      ink.stroke();
    });
    drawRanks(ink);
    map.dataset.drawn = drawn;
    show();
  }

  // Each number takes the nearest free spot around its link, and is tied to it.
  function drawRanks(ink) {
    const [{ scale, left, top }, radius, taken] = [view, 9 * devicePixelRatio, []];
    const middle = (link) => [(scale * (x[tail[link]] + x[head[link]])) / 2 + left, (scale * (y[tail[link]] + y[head[link]])) / 2 + top];
    const middles = ranked.filter((link) => link != null).map(middle);
    const isNear = ([ax, ay], reach) => ([bx, by]) => Math.hypot(bx - ax, by - ay) < reach * radius;
    const isIn = ([px, py], edge) => px > edge && py > edge && px < canvas.width - edge && py < canvas.height - edge;
    Object.assign(ink, { font: `${1.2 * radius}px sans-serif`, textAlign: "center", textBaseline: "middle" });
    Object.assign(ink, { strokeStyle: "#1c2128", lineWidth: devicePixelRatio });
    const shown = ranked.filter((link) => link != null && isIn(middle(link), 0));
    shown.forEach((link) => {
      const [mx, my] = middle(link);
      const spots = Array.from({ length: 200 }, (_, k) => [Math.cos(k), Math.sin(k)].map((d, axis) => [mx, my][axis] + d * radius * (2.4 + k / 12)));
      const spot = spots.find((at) => isIn(at, radius) && !taken.some(isNear(at, 2.1)) && !middles.some(isNear(at, 1.6))) ?? spots[0];
      taken.push(spot);
      ink.stroke(new Path2D(`M${mx} ${my}L${spot.join(" ")}`));
    });
    shown.forEach((link, k) => {
      ink.beginPath();
      ink.arc(...taken[k], radius, 0, 7);
      ink.fillStyle = "white";
      ink.fill();
      ink.stroke();
      ink.fillStyle = "#1c2128";
      ink.fillText(ranked.indexOf(link) + 1, taken[k][0], taken[k][1] + 0.1 * radius);
    });
  }

  // While the view moves, the last picture stands in for a million links.
  function show() {
    const ratio = view.scale / pictured.scale;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    const corner = [view.left - ratio * pictured.left, view.top - ratio * pictured.top];
    pen.drawImage(picture, ...corner, ratio * picture.width, ratio * picture.height);
  }

  function move(to) {
    view = to;
    show();
    clearTimeout(timer);
    timer = setTimeout(draw, links > 5e4 ? 200 : 0);
  }

  function pan(dx, dy) {
    move({ ...view, left: view.left + dx * devicePixelRatio, top: view.top + dy * devicePixelRatio });
  }

  function zoom(factor, px = canvas.width / 2, py = canvas.height / 2) {
    const scale = Math.min(Math.max(view.scale * factor, whole.scale / 2), whole.scale * 4096);
    const ratio = scale / view.scale;
    move({ scale, left: px - ratio * (px - view.left), top: py - ratio * (py - view.top) });
  }

  function fit() {
    const width = (canvas.width = Math.max(1, canvas.clientWidth * devicePixelRatio));
    const height = (canvas.height = Math.max(1, canvas.clientHeight * devicePixelRatio));
    const scale = 0.96 * Math.min(width / extent[0], height / extent[1]);
    view = whole = { scale, left: (width - scale * extent[0]) / 2, top: (height - scale * extent[1]) / 2 };
    draw();
  }

  let held;
  canvas.onpointerdown = (event) => canvas.setPointerCapture((held = event).pointerId);
  canvas.onpointerup = canvas.onpointercancel = () => (held = null);
  canvas.onpointermove = (event) => {
    if (held) pan(event.clientX - held.clientX, event.clientY - held.clientY);
    held &&= event;
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoom(Math.exp(-pixels / 400), event.offsetX * devicePixelRatio, event.offsetY * devicePixelRatio);
  };
  canvas.onkeydown = (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    if (step) pan(...step);
    return !step;
  };
  for (const button of map.querySelectorAll("button")) {
    button.onclick = () => (+button.dataset.zoom ? zoom(+button.dataset.zoom) : move(whole));
  }
  window.onresize = fit;
  fit();
}

const mapIsShown = Promise.all(Array.from(document.querySelectorAll("#map"), showMap));
