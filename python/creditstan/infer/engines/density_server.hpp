// Lets a CmdStan executable answer questions about its density. CmdStan's own methods start a
// process for each gradient, and cannot map a point to or from the unconstrained scale.
//
// With CREDITSTAN_SERVE set, the program takes over once CmdStan has read its data. It prints a
// marker, its size and its names. A request is then a letter and some doubles; the reply is `+`
// and doubles, or `-` and a line of text.
#include <stan/model/model_header.hpp>
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

stan::model::model_base& generated_model(stan::io::var_context&, unsigned int, std::ostream*);

namespace creditstan {

inline std::size_t print_names(stan::model::model_base& model, bool outputs) {
  std::vector<std::string> names;
  model.constrained_param_names(names, outputs, outputs);
  for (const auto& name : names) std::printf("%s,", name.c_str());
  std::printf("\n");
  return names.size();
}

inline Eigen::VectorXd answer(stan::model::model_base& model, int request, Eigen::VectorXd& given) {
  Eigen::VectorXd found;
  if (request == 'u') {
    model.unconstrain_array(given, found);
  } else if (request == 'o') {
    stan::rng_t rng(0, 1, given[0], 0);  // a seed comes before the point
    Eigen::VectorXd point = given.tail(given.size() - 1);
    model.write_array(rng, point, found);
  } else {
    stan::math::nested_rev_autodiff scope;
    Eigen::Matrix<stan::math::var, -1, 1> point = given;
    stan::math::var log_density = model.log_prob_propto_jacobian(point, nullptr);
    log_density.grad();
    found.resize(given.size() + 1);
    found << log_density.val(), point.adj();
  }
  return found;
}

inline void serve(stan::model::model_base& model) {
#ifdef _WIN32
  _setmode(_fileno(stdin), _O_BINARY);
  _setmode(_fileno(stdout), _O_BINARY);
#endif
  std::cout << "\ncreditstan serves\n" << model.num_params_r() << std::endl;
  const std::size_t constrained = print_names(model, false);
  print_names(model, true);
  for (int request; std::fflush(stdout), (request = std::getchar()) != EOF;) {
    const std::size_t size = request == 'u' ? constrained : model.num_params_r() + (request == 'o');
    Eigen::VectorXd given(size);
    if (std::fread(given.data(), sizeof(double), size, stdin) != size) break;
    try {
      Eigen::VectorXd found = answer(model, request, given);
      std::putchar('+');
      std::fwrite(found.data(), sizeof(double), found.size(), stdout);
    } catch (const std::exception& error) {
      std::string text = error.what();
      std::replace(text.begin(), text.end(), '\n', ' ');
      std::printf("-%s\n", text.c_str());
    }
  }
}

}  // namespace creditstan

stan::model::model_base& new_model(stan::io::var_context& data, unsigned int seed,
                                   std::ostream* messages) {
  stan::model::model_base& model = generated_model(data, seed, messages);
  if (std::getenv("CREDITSTAN_SERVE")) {
    creditstan::serve(model);
    std::_Exit(0);
  }
  return model;
}

// stanc's own new_model follows this file, and so gets the other name.
#define new_model generated_model
