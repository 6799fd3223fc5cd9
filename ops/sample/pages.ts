// Two tiny sites for a first run. "[words](site/page)" is a link.

export type SampleSite = "shore" | "sky";

export const SITE_TITLES: Record<SampleSite, string> = {
  shore: "Notes from the shore",
  sky: "Notes on the sky",
};

export const PAGES: Record<SampleSite, Record<string, [title: string, ...paragraphs: string[]]>> = {
  shore: {
    tides: [
      "Tides",
      "Twice a day on most coasts the sea climbs the shore and falls back. The pull of [the Moon](sky/moon) raises the tide, and [the Sun](sky/sun) adds a little less than half as much.",
      "High tide comes about fifty minutes later each day. Its height follows a fortnightly cycle of [spring and neap tides](shore/spring-tides).",
    ],
    "spring-tides": [
      "Spring and neap tides",
      "At new and full Moon, the Sun and the Moon pull along one line and [the tide](shore/tides) has its greatest range. That is a spring tide, whatever the season.",
      "A week later, at the [quarter phases](sky/phases), they pull at right angles and give the weak neap tide.",
    ],
    "rock-pools": [
      "Rock pools",
      "A falling [tide](shore/tides) leaves water in the hollows of the rock. Anemones, shrimps and small fish wait there for the sea to return.",
      "The richest pools lie low on the shore, among the [kelp](shore/kelp), and are uncovered only on [spring tides](shore/spring-tides).",
    ],
    kelp: [
      "Kelp forests",
      "Kelp is a large brown seaweed that grips the rock with a holdfast and grows toward [the light](sky/sun). A forest of it calms the [waves](shore/waves) and shelters young fish.",
    ],
    waves: [
      "Waves and swell",
      "[Wind](sky/wind) raises waves, and they outlive it: swell from a distant storm can cross an ocean. A wave breaks where the water is little deeper than the wave is high, so the [tide](shore/tides) moves the surf up and down the beach.",
    ],
    waders: [
      "Wading birds",
      "Curlews, knots and oystercatchers feed by [the tide](shore/tides) and not by the clock. They follow the water's edge across the mud, even by [moonlight](sky/moon), and roost while it is covered.",
    ],
    lighthouses: [
      "Lighthouses",
      "Each lighthouse has its own rhythm of flashes, so that a sailor can name it in the dark. In [fog](sky/fog) a horn took over. Out of sight of land, the ship steered by [the stars](sky/navigation).",
    ],
  },
  sky: {
    moon: [
      "The Moon",
      "The Moon circles the Earth at about 384,000 km and always shows us the same face. It goes through its [phases](sky/phases) in 29.5 days, and its gravity drives the [ocean tides](shore/tides).",
    ],
    phases: [
      "Phases of the Moon",
      "Half of [the Moon](sky/moon) is always lit by [the Sun](sky/sun); the phase is how much of that half we see. New and full Moon bring [spring tides](shore/spring-tides), and now and then an [eclipse](sky/eclipses).",
    ],
    sun: [
      "The Sun",
      "Light from the Sun takes a little over eight minutes to reach us. It heats land faster than water, which sets the [wind](sky/wind) going.",
    ],
    eclipses: [
      "Eclipses",
      "The orbit of [the Moon](sky/moon) is tilted by five degrees, so its shadow usually misses the Earth. About twice a year it lines up well enough to hide some of [the Sun](sky/sun).",
    ],
    wind: [
      "Wind and the sea breeze",
      "On a warm afternoon air rises over the land, and cooler air flows in from the sea to replace it. A wind against the [tide](shore/tides) makes short, steep [waves](shore/waves).",
    ],
    fog: [
      "Sea fog",
      "Fog forms when the [wind](sky/wind) carries mild, damp air over cold water. It can hide a [lighthouse](shore/lighthouses) from a hundred metres away.",
    ],
    navigation: [
      "Steering by the stars",
      "The height of the Pole Star above the horizon is close to your latitude. Longitude needs a clock, or careful measurement of [the Moon](sky/moon) against the stars.",
    ],
  },
};
