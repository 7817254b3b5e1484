// The player of animations, for reports and the console. It is a classic script, because a report holds it inline, and
// the enclosing function keeps every name but `surtoPlayer` out of the global scope.
(() => {
  const FRAME_MILLISECONDS = 100;
  // The longer side of a canvas of polygons.
  const POLYGON_PIXELS = 1100;
  const LINK_COLOUR = "#d5dbe0";
  const MAP_LINK_COLOUR = "rgba(60, 75, 90, 0.45)";
  const NAME_COLOUR = "#1c2733";
  // In pixels of the screen: the size of a town's name, and the radius of the dot on an outline that has one.
  const NAME_PIXELS = 11;
  const DOT_PIXELS = 2;
  // The width that names are placed for while the canvas is not on the page.
  const PHONE_PIXELS = 350;
  // The directions from a town in which its name is tried.
  const DIRECTIONS = [
    [0, -1],
    [0, 1],
    [1, 0],
    [-1, 0],
    [1, -1],
    [-1, -1],
    [1, 1],
    [-1, 1],
  ];
  const BORDER_COLOUR = "#7d8994";
  // The distance between rows of hexagons or triangles, in units of a cell's width.
  const ROW_HEIGHT = Math.sqrt(3) / 2;

  /** The corners of a hexagonal cell. Odd rows are shifted by half a cell. */
  function hexagon(row, column) {
    const x = column + 0.5 + (row % 2) / 2;
    const y = (row + 2 / 3) * ROW_HEIGHT;
    return [0, 1, 2, 3, 4, 5].map((corner) => {
      const angle = (corner * Math.PI) / 3;
      return [x + Math.sin(angle) / Math.sqrt(3), y + Math.cos(angle) / Math.sqrt(3)];
    });
  }

  /** The corners of a triangular cell. They point up and down in turn. */
  function triangle(row, column) {
    const pointsDown = (row + column) % 2 === 1;
    const baseY = (pointsDown ? row : row + 1) * ROW_HEIGHT;
    const tipY = (pointsDown ? row + 1 : row) * ROW_HEIGHT;
    const left = column / 2;
    return [
      [left, baseY],
      [left + 1, baseY],
      [left + 0.5, tipY],
    ];
  }

  /** Each cell's outline as a list of rings of points, or null if the cells are squares. */
  function outlinesOf(film) {
    if (film.polygons) {
      return film.polygons;
    }
    const cornersOf = { hexagonal: hexagon, triangular: triangle }[film.shape];
    if (!cornersOf) {
      return null;
    }
    const { rows, columns } = film;
    return Array.from({ length: rows * columns }, (_, i) => [cornersOf(Math.floor(i / columns), i % columns)]);
  }

  function setDisplayWidth(canvas, aspectRatio, maxRem) {
    canvas.style.width = `${Math.min(maxRem, 30 * aspectRatio)}rem`;
  }

  /** The red, green and blue of a colour written as #rrggbb. */
  function parseColour(colour) {
    return [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
  }

  /** Draws square cells, one pixel each. A film of shape "history" is a line of cells, with a row for each frame. */
  function pixelRenderer(canvas, film, frames) {
    const context = canvas.getContext("2d");
    const colours = film.colours.map(parseColour);
    const isHistory = film.shape === "history";

    function resize() {
      canvas.width = film.columns;
      canvas.height = isHistory ? frames.length : film.rows;
      setDisplayWidth(canvas, canvas.width / canvas.height, isHistory ? 44 : 30);
    }

    function draw(index) {
      const image = context.createImageData(canvas.width, canvas.height);
      const visible = isHistory ? frames.slice(0, index + 1) : [frames[index]];
      let offset = 0;
      for (const frame of visible) {
        for (const state of frame.cells) {
          image.data.set(colours[state], offset);
          image.data[offset + 3] = 255; // Opaque.
          offset += 4;
        }
      }
      context.putImageData(image, 0, 0);
    }

    return { resize, draw };
  }

  function overlaps(one, other) {
    return one.left < other.right && other.left < one.right && one.top < other.bottom && other.top < one.bottom;
  }

  function boxAround(x, y, halfWidth, halfHeight) {
    return { x, y, left: x - halfWidth, right: x + halfWidth, top: y - halfHeight, bottom: y + halfHeight };
  }

  /**
   * The towns whose names fit without overlapping, each with the `box` of its name. Earlier towns have the first claim.
   *
   * A town has its `text`, and the `x`, `y` and `radius` of its marker. A name covers no earlier town's marker, and a
   * later town's only if it must.
   */
  function placeNames(context, towns, lineHeight) {
    const { width, height } = context.canvas;
    const markers = towns.map(({ x, y, radius }) => boxAround(x, y, radius, radius));
    const taken = [];
    const placed = [];
    const isInside = (box) => box.left >= 0 && box.top >= 0 && box.right <= width && box.bottom <= height;
    const isClear = (box, others) => !others.some((other) => overlaps(box, other));
    for (const [i, town] of towns.entries()) {
      const halfWidth = context.measureText(town.text).width / 2 + lineHeight / 8;
      const halfHeight = lineHeight / 2;
      const reach = town.radius + 1;
      const boxes = DIRECTIONS.map(([right, down]) =>
        boxAround(town.x + right * (reach + halfWidth), town.y + down * (reach + halfHeight), halfWidth, halfHeight),
      ).filter((box) => isInside(box) && isClear(box, taken));
      const box = boxes.find((each) => isClear(each, markers)) ?? boxes[0];
      const isHidden = placed.some((other) => overlaps(markers[i], other.box));
      if (box && !isHidden) {
        taken.push(box, markers[i]);
        placed.push({ ...town, box });
      }
    }
    return placed;
  }

  /** Writes a map's names, at one size on the screen however far the canvas is shrunk. */
  function drawNames(context, names, scale) {
    const { canvas } = context;
    const pixel = canvas.width / (canvas.clientWidth || PHONE_PIXELS);
    const towns = names.map(({ text, at: [x, y], radius }) => ({
      text,
      x: x * scale,
      y: y * scale,
      radius: radius * scale || DOT_PIXELS * pixel,
      hasDot: radius === 0,
    }));
    context.save();
    context.font = `${NAME_PIXELS * pixel}px system-ui, sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.fillStyle = NAME_COLOUR;
    context.strokeStyle = "white";
    context.lineJoin = "round";
    context.lineWidth = 3 * pixel;
    for (const { text, x, y, radius, hasDot, box } of placeNames(context, towns, 1.3 * NAME_PIXELS * pixel)) {
      if (hasDot) {
        context.beginPath();
        context.arc(x, y, radius, 0, 2 * Math.PI);
        context.stroke();
        context.fill();
      }
      context.strokeText(text, box.x, box.y);
      context.fillText(text, box.x, box.y);
    }
    context.restore();
  }

  /** The width and height that hold all the outlines. */
  function extentOf(outlines) {
    const allPoints = outlines.flat(2);
    return [0, 1].map((axis) => allPoints.reduce((greatest, point) => Math.max(greatest, point[axis]), 1));
  }

  /** Draws cells, towns or nodes as polygons, with any links between them and any names. */
  function polygonRenderer(canvas, film, frames, outlines) {
    const context = canvas.getContext("2d");
    const [width, height] = film.size ?? extentOf(outlines);
    const scale = POLYGON_PIXELS / Math.max(width, height);
    canvas.style.imageRendering = "auto";

    function resize() {
      // One more pixel leaves room for the last border.
      canvas.width = Math.ceil(width * scale) + 1;
      canvas.height = Math.ceil(height * scale) + 1;
      setDisplayWidth(canvas, width / height, 30);
    }

    function tracePath(points) {
      context.beginPath();
      for (const [x, y] of points) {
        context.lineTo(x * scale, y * scale);
      }
    }

    function drawLinks(colour, lineWidth) {
      context.strokeStyle = colour;
      context.lineWidth = lineWidth;
      for (const ends of film.links ?? []) {
        tracePath(ends);
        context.stroke();
      }
    }

    function drawPolygons(cells, border) {
      context.strokeStyle = border;
      context.lineWidth = 1;
      for (const [cell, rings] of outlines.entries()) {
        context.fillStyle = film.colours[cells[cell]];
        for (const ring of rings) {
          tracePath(ring);
          context.closePath();
          context.fill();
          if (film.polygons) {
            context.stroke();
          }
        }
      }
    }

    function draw(index) {
      const { cells } = frames[index];
      context.clearRect(0, 0, canvas.width, canvas.height);
      // Links end under discs, but outlines would hide them.
      if (film.has_outlines) {
        drawPolygons(cells, "white");
        drawLinks(MAP_LINK_COLOUR, 1.5);
      } else if (film.shape === "map") {
        drawLinks(MAP_LINK_COLOUR, 3);
        drawPolygons(cells, BORDER_COLOUR);
      } else {
        drawLinks(LINK_COLOUR, 1);
        drawPolygons(cells, BORDER_COLOUR);
      }
      drawNames(context, film.names ?? [], scale);
    }

    return { resize, draw };
  }

  /** Gives the table a row for each state, and returns the cells for their counts. */
  function drawLegend(table, film) {
    return (film.state_labels ?? film.states).map((state, i) => {
      const swatch = document.createElement("span");
      swatch.className = "swatch";
      swatch.style.background = film.colours[i];
      const row = table.insertRow();
      row.insertCell().append(swatch, state);
      return row.insertCell();
    });
  }

  const pageLocale = () => document.documentElement.lang || undefined;

  /** Each frame's time for a reader: its date, or else the time with its unit. Hours are finer than dates. */
  function timeLabels(film) {
    if (film.dates && film.unit !== "hour") {
      const dates = new Intl.DateTimeFormat(pageLocale(), { dateStyle: "long", timeZone: "UTC" });
      return film.dates.map((date) => dates.format(new Date(date)));
    }
    const unit = film.unit ? { style: "unit", unit: film.unit, unitDisplay: "long" } : {};
    const numbers = new Intl.NumberFormat(pageLocale(), { maximumSignificantDigits: 7, ...unit });
    return film.times.map((time) => `t = ${numbers.format(time)}`);
  }

  /** A film's frames. Its `cells` hold a byte for each cell of each frame, compressed by zlib and in base64. */
  async function decodeFrames(film, cellsPerFrame) {
    const compressed = Uint8Array.from(atob(film.cells), (character) => character.charCodeAt(0));
    const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const cells = new Uint8Array(await new Response(stream).arrayBuffer());
    return timeLabels(film).map((label, i) => ({
      label,
      counts: film.counts[i],
      cells: cells.subarray(i * cellsPerFrame, (i + 1) * cellsPerFrame),
    }));
  }

  /**
   * Plays the frames that film.py or town_map.py packed. The film's words are already in the reader's language.
   *
   * `root` holds a canvas, a button, a slider, an output and a table. It resolves to a function that adds the frames of
   * another film, for a run that is still going.
   */
  window.surtoPlayer = async (root, film) => {
    const canvas = root.querySelector("canvas");
    const button = root.querySelector("button");
    const slider = root.querySelector("input");
    const clock = root.querySelector("output");
    const countCells = drawLegend(root.querySelector("table"), film);
    const frames = [];
    const outlines = outlinesOf(film);
    const renderer = outlines ? polygonRenderer(canvas, film, frames, outlines) : pixelRenderer(canvas, film, frames);
    let timer = null;
    // A film may open at a telling frame, its poster, and still plays from its start.
    let isAtPoster = film.poster !== undefined;

    const isAtEnd = () => slider.value === slider.max;

    function show(index) {
      const { label, counts } = frames[index];
      renderer.draw(index);
      slider.value = index;
      slider.ariaValueText = label;
      clock.textContent = label;
      for (const [state, cell] of countCells.entries()) {
        cell.textContent = counts[state].toLocaleString(pageLocale());
      }
    }

    function advance() {
      if (slider.valueAsNumber < Number(slider.max) && root.isConnected) {
        show(slider.valueAsNumber + 1);
      } else {
        pause();
      }
    }

    function play() {
      if (isAtEnd() || isAtPoster) {
        show(0);
      }
      isAtPoster = false;
      timer = setInterval(advance, FRAME_MILLISECONDS);
      button.textContent = film.pause;
    }

    function pause() {
      clearInterval(timer);
      timer = null;
      button.textContent = film.play;
    }

    /** With `follow`, a player that was at its last frame moves on to the new last one. */
    async function addFrames(more, follow = true) {
      const added = await decodeFrames(more, film.rows * film.columns);
      const wasAtEnd = frames.length === 0 || isAtEnd();
      for (const frame of added) {
        frames.push(frame);
      }
      renderer.resize();
      slider.max = frames.length - 1;
      show(follow && wasAtEnd ? frames.length - 1 : slider.valueAsNumber);
    }

    button.onclick = () => {
      if (timer === null) {
        play();
      } else {
        pause();
      }
    };
    slider.oninput = () => {
      isAtPoster = false;
      pause();
      show(slider.valueAsNumber);
    };
    pause();
    // A history is whole only at its last frame. Any other film starts at its poster or its first.
    await addFrames(film, film.shape === "history");
    if (isAtPoster) {
      show(film.poster);
    }
    if (film.names) {
      new ResizeObserver(() => renderer.draw(slider.valueAsNumber)).observe(canvas);
    }
    return addFrames;
  };
})();
