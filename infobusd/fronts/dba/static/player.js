// Without this script, each offset is a link that opens the media at that time.
const player = document.getElementById("player");

for (const link of document.querySelectorAll("[data-milliseconds]")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    player.currentTime = link.dataset.milliseconds / 1000;
    player.play().catch(showFailure);
  });
}

function showFailure() {
  document.getElementById("unplayable").hidden = !player.error;
}

player.addEventListener("error", showFailure);
showFailure();
