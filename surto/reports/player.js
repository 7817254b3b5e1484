// Plays the frames that film.py or town_map.py packed.
(async () => {
  const player = document.querySelector(".player");
  const film = JSON.parse(player.querySelector("script").textContent);
  const [canvas, button, slider, clock] = ["canvas", "button", "input", "output"].map(tag => player.querySelector(tag));
  const packed = Uint8Array.from(atob(film.cells), letter => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const cells = new Uint8Array(await new Response(stream).arrayBuffer());
  const {rows, columns, shape} = film;
  const isHistory = shape === "history", lines = isHistory ? film.times.length : rows;
  const channels = film.colours.map(colour => [1, 3, 5].map(at => parseInt(colour.slice(at, at + 2), 16)));
  const pen = canvas.getContext("2d");

  // A cell's corners, in units of its own width.
  const HEIGHT = Math.sqrt(3) / 2;
  const corners = {
    hexagonal: (y, x) => [0, 1, 2, 3, 4, 5].map(k =>
      [x + 0.5 + (y % 2) / 2 + Math.sin(k * Math.PI / 3) / Math.sqrt(3), (y + 2 / 3) * HEIGHT + Math.cos(k * Math.PI / 3) / Math.sqrt(3)]),
    triangular: (y, x) => {
      const down = (x + y) % 2;
      return [[x / 2, (y + 1 - down) * HEIGHT], [x / 2 + 1, (y + 1 - down) * HEIGHT], [x / 2 + 0.5, (y + down) * HEIGHT]];
    },
  }[shape];
  const outlines = film.polygons ?? (corners && Array.from({length: rows * columns}, (_, i) => [corners(Math.floor(i / columns), i % columns)]));
  const extent = axis => outlines.flat(2).reduce((most, point) => Math.max(most, point[axis]), 1);
  const [width, height] = outlines ? [extent(0), extent(1)] : [columns, lines];
  const zoom = outlines ? 1100 / Math.max(width, height) : 1;
  if (outlines) canvas.style.imageRendering = "auto";
  [canvas.width, canvas.height] = [Math.ceil(width * zoom), Math.ceil(height * zoom)];
  canvas.style.width = `${Math.min(isHistory ? 44 : 34, 34 * width / height)}rem`;

  function drawPixels(frame) {
    const image = pen.createImageData(columns, lines), first = isHistory ? 0 : frame * rows * columns;
    for (let i = 0; i < (isHistory ? frame + 1 : rows) * columns; i++) {
      image.data.set(channels[cells[first + i]], 4 * i);
      image.data[4 * i + 3] = 255;
    }
    pen.putImageData(image, 0, 0);
  }

  function drawPolygons(frame) {
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.strokeStyle = "#7d8994";
    outlines.forEach((rings, i) => {
      pen.fillStyle = film.colours[cells[frame * rows * columns + i]];
      for (const ring of rings) {
        pen.beginPath();
        for (const [x, y] of ring) pen.lineTo(x * zoom, y * zoom);
        pen.closePath();
        pen.fill();
        if (film.polygons) pen.stroke();
      }
    });
  }

  function show(frame) {
    (outlines ? drawPolygons : drawPixels)(frame);
    slider.value = frame;
    clock.textContent = film.dates?.[frame] ?? `t = ${film.times[frame]}`;
    player.querySelectorAll(".count").forEach((cell, state) => cell.textContent = film.counts[frame][state].toLocaleString("en"));
  }

  let timer = null;
  function play(on) {
    clearInterval(timer);
    timer = on ? setInterval(() => +slider.value < +slider.max ? show(+slider.value + 1) : play(false), 100) : null;
    button.textContent = on ? "Pause" : "Play";
  }
  button.onclick = () => {
    if (!timer && slider.value === slider.max) show(0);
    play(!timer);
  };
  slider.oninput = () => { play(false); show(+slider.value); };
  show(isHistory ? film.times.length - 1 : 0);
})();
