//! The format of a lab file.

use std::collections::HashMap;
use std::rc::Rc;

use super::mistakes::{Mistakes, Place, Result};
use super::topology::{End, Layer, Link, MAX_LINKS, MAX_ROUTERS, Mode, Router, Topology, is_name};
use super::yaml::{Fields, Form, Member, Yaml};
use crate::tree::suggestion;

const LAYERS: &[&str] = &["use", "isis", "circuit", "config"];
const ATTRIBUTES: &[&str] = &["metric", "bandwidth", "delay", "circuit"];
const MODES: [(&str, Mode); 3] = [
    ("generated", Mode::Generated),
    ("auto", Mode::Auto),
    ("bare", Mode::Bare),
];

/// Each LAN has a /24.
const MAX_LANS: usize = 10_000;
const MAX_LAN_ENDS: usize = 254;
/// Profiles that use profiles could otherwise double at each step.
const MAX_LAYERS: usize = 256;

/// A profile or a router that has a mistake is still known by its name.
pub fn parse(text: &str, mistakes: &mut Mistakes) -> Result<Topology> {
    let document = Yaml::parse(text)?;
    let keys = ["routers", "links", "lans", "all", "profiles"];
    let top = document.fields("a lab", &[&keys])?;
    let absent = Yaml::default();
    let section = |key| top.get(key).unwrap_or(&absent);

    let mut reader = Reader::default();
    for Member { key, value, .. } in section("profiles").members("'profiles'")? {
        let layers = mistakes.note(reader.layers_only(value, "a profile"))?;
        (reader.profiles).insert(key.clone(), layers.unwrap_or_default());
    }
    let all = mistakes.note(reader.layers_only(section("all"), "'all'"))?;
    let routers = section("routers").named("'routers'")?;
    if routers.is_empty() {
        return Err(document.place.mistake("a lab needs 'routers'"));
    }
    for router in at_most(&routers, MAX_ROUTERS, |it| (it.place, "routers"))? {
        mistakes.note(reader.router(router, all.as_deref().unwrap_or_default()))?;
    }
    for link in at_most(top.items("links"), MAX_LINKS, |it| (it.place, "links"))? {
        mistakes.note(reader.link(link, false))?;
    }
    for lan in at_most(top.items("lans"), MAX_LANS, |it| (it.place, "LANs"))? {
        mistakes.note(reader.link(lan, true))?;
    }
    Ok(reader.topology)
}

#[derive(Default)]
struct Reader {
    topology: Topology,
    profiles: HashMap<Rc<str>, Vec<Layer>>,
    routers: HashMap<Rc<str>, usize>,
}

impl Reader {
    fn layers_only(&self, written: &Yaml, what: &str) -> Result<Vec<Layer>> {
        self.layers(written.fields(what, &[LAYERS])?)
    }

    fn layers(&self, fields: Fields<'_>) -> Result<Vec<Layer>> {
        let mut layers = Vec::new();
        for used in fields.items("use") {
            let name = used.text("each of 'use'")?;
            let profile = look_up(&self.profiles, "profile", name, used.place)?;
            layers.extend_from_slice(profile);
            if layers.len() > MAX_LAYERS {
                let message = format!("the limit is {MAX_LAYERS} layers, with those of profiles");
                return Err(used.place.mistake(message));
            }
        }
        layers.extend(fields.get("isis").cloned().map(Layer::Isis));
        layers.extend(fields.get("circuit").cloned().map(Layer::Circuit));
        layers.extend(fields.items("config").iter().cloned().map(Layer::Config));
        Ok(layers)
    }

    fn router(&mut self, Member { key, place, value }: &Member, all: &[Layer]) -> Result<()> {
        let index = self.topology.routers.len();
        if *self.routers.entry(key.clone()).or_insert(index) != index {
            return Err(place.mistake(format!("'{key}' is given twice")));
        }
        self.topology.routers.push(Router::new(key.to_string()));
        name(key, *place)?;
        let fields = value.fields("a router", &[&["mode"], LAYERS])?;
        let mode = fields.get("mode").map_or(Ok(Mode::Generated), mode)?;
        if mode == Mode::Bare
            && let Some(lost) = fields.get("isis").or(fields.get("circuit"))
        {
            let message = "a bare router has no instance 'core' to change; use 'config'";
            return Err(lost.place.mistake(message));
        }
        let layers = [all, &self.layers(fields)?].concat();
        let router = &mut self.topology.routers[index];
        (router.place, router.mode, router.layers) = (*place, mode, layers);
        Ok(())
    }

    fn link(&mut self, written: &Yaml, is_lan: bool) -> Result<()> {
        let what = if is_lan { "a LAN" } else { "a link" };
        let link = match written.form {
            Form::Sequence(_) => written.clone().within("ends"),
            _ => written.clone(),
        };
        let fields = link.fields(what, &[&["name", "ends"], ATTRIBUTES])?;
        let members = (fields.get("ends")).map_or(Ok(Vec::new()), |it| it.named("'ends'"))?;
        let routers = self.members(&members)?;
        let name = match (is_lan, &routers[..], fields.get("name")) {
            (false, &[a, b], None) => self.topology.name_link(a, b),
            (false, [_, _], Some(given)) => self.link_name(given)?,
            (true, [_, ..], Some(given)) if routers.len() <= MAX_LAN_ENDS => {
                self.link_name(given)?
            }
            (false, ..) => {
                let message = "a link needs two 'ends'; put any other number in 'lans'";
                return Err(link.place.mistake(message));
            }
            (true, ..) => {
                let message = format!("a LAN needs a 'name' and 1 to {MAX_LAN_ENDS} 'ends'");
                return Err(link.place.mistake(message));
            }
        };

        let mut ends = Vec::new();
        for (index, (member, &router)) in members.iter().zip(&routers).enumerate() {
            let own = (member.value).fields("an end", &[&["interface"], ATTRIBUTES])?;
            let interface = match own.get("interface") {
                Some(given) => self.interface(router, given.text("'interface'")?, given.place)?,
                None if is_lan => self.interface(router, &name, member.place)?,
                None => self.topology.name_interface(router, routers[1 - index]),
            };
            let mut end = End {
                router,
                interface,
                ..End::default()
            };
            add_attributes(&mut end, fields)?;
            add_attributes(&mut end, own)?;
            ends.push(end);
        }
        self.topology.links.push(Link { name, is_lan, ends });
        Ok(())
    }

    fn members(&self, ends: &[Member]) -> Result<Vec<usize>> {
        let mut routers = Vec::new();
        for Member { key, place, .. } in ends {
            let router = *look_up(&self.routers, "router", key, *place)?;
            if routers.contains(&router) {
                return Err(place.mistake(format!("'{key}' is given twice")));
            }
            routers.push(router);
        }
        Ok(routers)
    }

    fn link_name(&mut self, given: &Yaml) -> Result<String> {
        let name = name(given.text("'name'")?, given.place)?;
        if !self.topology.take_link(&name) {
            let message = format!("another link or LAN is called '{name}'");
            return Err(given.place.mistake(message));
        }
        Ok(name)
    }

    fn interface(&mut self, router: usize, name: &str, place: Place) -> Result<String> {
        if name.is_empty() || name.contains(char::is_control) {
            return Err(place.mistake(format!("{name:?} cannot name an interface")));
        }
        if !self.topology.take_interface(router, name) {
            let router = &self.topology.routers[router].name;
            return Err(place.mistake(format!("{router} already has an interface '{name}'")));
        }
        Ok(name.to_owned())
    }
}

/// The short keys stand for leaves, whose types then set their ranges.
fn add_attributes(end: &mut End, fields: Fields<'_>) -> Result<()> {
    let mut set = |value: Yaml, path| end.circuit.push(value.within(path));
    if let Some(metric) = fields.get("metric") {
        set(metric.clone(), "metric/value");
    }
    if let Some(given) = fields.get("delay") {
        let units = [("us", 1e0), ("µs", 1e0), ("ms", 1e3), ("s", 1e6)];
        let delay = quantity(given.text("'delay'")?, &units).ok_or_else(|| {
            (given.place).mistake("a delay is a number with us, ms or s, such as 2.5ms")
        })?;
        set(Yaml::scalar(given.place, delay), "link-attributes/delay");
    }
    if let Some(given) = fields.get("bandwidth") {
        let text = given.text("'bandwidth'")?;
        let text = text.trim_end_matches("bit/s").trim_end_matches("bps");
        let units = [("k", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12), ("", 1e0)];
        let bits = quantity(text, &units).filter(|&bits| bits > 0);
        let bits = bits.ok_or_else(|| {
            (given.place).mistake("a bandwidth is bit/s above zero, such as 64k, 100M or 2.5G")
        })?;
        let path = "link-attributes/max-bandwidth";
        set(Yaml::scalar(given.place, bits), path);
        end.bandwidth = Some(bits);
    }
    end.circuit.extend(fields.get("circuit").cloned());
    Ok(())
}

fn quantity(text: &str, units: &[(&str, f64)]) -> Option<u64> {
    let (number, factor) =
        (units.iter()).find_map(|(unit, factor)| Some((text.strip_suffix(unit)?, factor)))?;
    let value = number.trim_end().parse::<f64>().ok()? * factor;
    (0.0..1e18).contains(&value).then(|| value.round() as u64)
}

fn mode(given: &Yaml) -> Result<Mode> {
    let text = given.text("'mode'")?;
    let found = MODES.iter().find(|(name, _)| *name == text);
    found.map(|&(_, mode)| mode).ok_or_else(|| {
        let names = MODES.map(|(name, _)| name).join(", ");
        (given.place).mistake(format!("there is no mode '{text}'; the modes are {names}"))
    })
}

fn name(text: &str, place: Place) -> Result<String> {
    is_name(text).then(|| text.to_owned()).ok_or_else(|| {
        place.mistake(format!(
            "{text:?} cannot be a name: use up to 63 letters, digits and ._-, from a letter or digit on"
        ))
    })
}

fn look_up<'a, T>(
    known: &'a HashMap<Rc<str>, T>,
    kind: &str,
    name: &str,
    place: Place,
) -> Result<&'a T> {
    known.get(name).ok_or_else(|| {
        let hint = suggestion(name, known.keys().map(|name| &**name));
        place.mistake(format!("there is no {kind} '{name}'{hint}"))
    })
}

fn at_most<T>(
    items: &[T],
    limit: usize,
    describe: fn(&T) -> (Place, &'static str),
) -> Result<&[T]> {
    match items.get(limit).map(describe) {
        Some((place, what)) => Err(place.mistake(format!("the limit is {limit} {what}"))),
        None => Ok(items),
    }
}
