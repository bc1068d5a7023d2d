// The search takes a leading dash to mean "without this word", so it would find no option typed as
// --agents. The theme has no setting for that, so the dashes come off as the query goes to its worker.
{
  const post = Worker.prototype.postMessage;
  Worker.prototype.postMessage = function (message, ...rest) {
    if (typeof message?.data === "string") {
      message = { ...message, data: message.data.replace(/(^|\s)(--|\u2013|\u2014)(?=\w)/g, "$1") };
    }
    return post.call(this, message, ...rest);
  };
}
