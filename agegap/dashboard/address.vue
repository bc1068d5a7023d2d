<template>
  <span hidden></span>
</template>

<script>
// Solara's router would add a step to the browser's history for each move of a slider.
module.exports = {
  watch: {
    query: {
      immediate: true,
      handler(query) {
        history.replaceState(history.state, "", `${location.pathname}?${query}`);
      },
    },
  },
};
</script>
