// The helpers are bundled as text.
declare module '*.py' {
  const text: string;
  export default text;
}
declare module '*.pm' {
  const text: string;
  export default text;
}
declare module '*.rb' {
  const text: string;
  export default text;
}
