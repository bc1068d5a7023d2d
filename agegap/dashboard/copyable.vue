<template>
  <div class="agegap-copyable">
    <span>{{ label }}</span>
    <code ref="text">{{ text }}</code>
    <v-btn small text :aria-label="'Copy: ' + label" @click="copy">Copy</v-btn>
  </div>
</template>

<script>
module.exports = {
  methods: {
    // navigator.clipboard is missing where a class connects by plain HTTP.
    copy() {
      getSelection().selectAllChildren(this.$refs.text);
      document.execCommand("copy");
    },
  },
};
</script>
