// Loads a world with Gazebo's own parser, and prints its models: name, x, y, links, joints.
#include <iostream>

#include <sdf/Model.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>
#include <sdf/parser.hh>

int main(int, char **arguments) {
  sdf::ParserConfig strict;
  strict.SetWarningsPolicy(sdf::EnforcementPolicy::ERR);
  strict.SetUnrecognizedElementsPolicy(sdf::EnforcementPolicy::ERR);
  sdf::Root root;
  const auto errors = root.Load(arguments[1], strict);
  for (const auto &error : errors) std::cerr << error.Message() << '\n';
  if (!errors.empty() || !sdf::checkJointParentChildLinkNames(&root) ||
      !sdf::recursiveSiblingUniqueNames(root.Element()))
    return 1;
  const auto *world = root.WorldByIndex(0);
  for (uint64_t index = 0; index < world->ModelCount(); ++index) {
    const auto *model = world->ModelByIndex(index);
    const auto at = model->RawPose().Pos();
    std::cout << model->Name() << ' ' << at.X() << ' ' << at.Y() << ' ' << model->LinkCount()
              << ' ' << model->JointCount() << '\n';
  }
}
